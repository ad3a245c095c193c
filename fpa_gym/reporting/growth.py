"""Regret by horizon and its exponent, as text: the same in a terminal, notebook and report."""

from __future__ import annotations

from fpa_gym.evaluation import Results
from fpa_gym.evaluation.growth import Growth, growths_of

EXPONENT_METHOD = (
    "The exponent is the slope of regret against the horizon on log-log axes: 0.5 for regret that"
    " grows as √T, and 1 for no learning. It needs every run's regret to be positive. Its interval"
    " is over the seeds, and says nothing of longer horizons. On a log, the seeds change only the"
    " agent's own draws."
)


def growth_tables(results: Results) -> dict[str, dict[str, list[str]]]:
    """Return a table of mean regrets and exponents for each market, by its title.

    There are none unless the experiment has several horizons.
    """
    horizons = sorted(results.manifest.experiment.horizons)
    by_market: dict[str, list[Growth]] = {}
    for growth in growths_of(results.comparisons):
        by_market.setdefault(growth.market, []).append(growth)

    tables = {}
    for market, growths in by_market.items():
        columns = {"agent": [growth.agent for growth in growths]}
        for horizon in horizons:
            columns[f"T={horizon:,}"] = [_mean_regret(growth, horizon) for growth in growths]
        columns["exponent (95%)"] = [_exponent(growth) for growth in growths]
        if any(len(growth.regrets) < results.manifest.experiment.seeds for growth in growths):
            columns["seeds"] = [str(len(growth.regrets)) for growth in growths]
        tables[f"{market}: regret by horizon"] = columns
    return tables


def _mean_regret(growth: Growth, horizon: int) -> str:
    """Return the mean regret at a horizon as text, which is empty if those runs failed."""
    if horizon not in growth.horizons:
        return ""
    mean = growth.regrets[:, growth.horizons.index(horizon)].mean()
    return f"{mean:,.1f}" if abs(mean) >= 10 else f"{mean:.3g}"


def _exponent(growth: Growth) -> str:
    """Return the exponent with its interval as text."""
    exponent = growth.exponent
    return "none" if exponent is None else format(exponent, ".2f")
