"""How regret grows with the horizon: the exponent a in regret ≈ c × T^a."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.evaluation.series import Comparison, Series

_ROUNDING = 1e-9
"""A regret under this share of the oracle's reward counts as 0."""


class Growth(NamedTuple):
    """One agent's final regrets on one market, at several horizons.

    Attributes:
        market: The market's name.
        agent: The agent's name.
        horizons: The horizons, in rising order.
        regrets: A row for each seed that has finished at every horizon, and a column for each
            horizon.
        in_money: Whether the regrets are in a log's money.
    """

    market: str
    agent: str
    horizons: list[int]
    regrets: Floats
    in_money: bool = False

    @property
    def exponent(self) -> Estimate | None:
        """The exponent with its 95% interval, or None if a regret is not positive."""
        return fit_exponent(self.horizons, self.regrets)


def fit_exponent(sizes: ArrayLike, samples: Floats) -> Estimate | None:
    """Fit a line to each row of samples on log-log axes, and return the mean of the slopes.

    A seed's runs at several horizons often share their first rounds, so only whole rows are
    independent, and the interval is over them. The result is None if a sample is not positive.
    """
    if samples.min() <= 0:
        return None
    slopes, _intercepts = np.polyfit(np.log(sizes), np.log(samples.T), 1)
    return Estimate.of(slopes)


def growths_of(comparisons: Sequence[Comparison]) -> list[Growth]:
    """Return the growth of each agent on each market where it has finished several horizons."""
    by_horizon: dict[tuple[str, str], dict[int, dict[int, float]]] = {}
    for comparison in comparisons:
        market = comparison.market
        for series in comparison.series:
            regrets = _final_regrets(series, market.money or 1.0)
            by_horizon.setdefault((market.name, series.agent), {})[market.horizon] = regrets

    logs = {comparison.market.name for comparison in comparisons if comparison.market.money}
    growths = []
    for (market_name, agent), by_seed in by_horizon.items():
        horizons = sorted(by_seed)
        seeds = sorted(set.intersection(*(set(regrets) for regrets in by_seed.values())))
        if len(horizons) > 1 and seeds:
            table = [[by_seed[horizon][seed] for horizon in horizons] for seed in seeds]
            growths.append(
                Growth(market_name, agent, horizons, np.array(table), market_name in logs)
            )
    return growths


def _final_regrets(series: Series, unit: float) -> dict[int, float]:
    """Return each seed's regret at the horizon, times `unit`."""
    regrets = series.regrets[:, -1]
    # An agent that matches the oracle differs from it by rounding, which has no exponent.
    is_rounding = np.abs(regrets) <= _ROUNDING * series.oracle_rewards[:, -1]
    regrets = np.where(is_rounding, 0.0, regrets * unit)
    return dict(zip(series.seeds, regrets.tolist(), strict=True))
