"""The ranking of one market, as text: the same in the terminal and in the report."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fpa_gym.evaluation import Comparison, Results, Series
from fpa_gym.evaluation.manifest import Market
from fpa_gym.evaluation.records import Hindsight, Run
from fpa_gym.utils.wording import counted

NEGATIVE_REGRET = (
    "Regret is negative where an agent earned more than the best fixed policy in the oracle's"
    " class. That is no error: a learner can change its bids over time, and need not stay in"
    " that class. With features it can also bid differently at one value, which a policy of the"
    " value alone cannot."
)


def ranking_table(results: Results, comparison: Comparison, paired: bool) -> dict[str, list[str]]:
    """Return a market's ranking as columns by heading, with the best agent first.

    `paired` adds each agent's distance to the best, which a log's table always has.
    """
    experiment = results.manifest.experiment
    market = comparison.market
    ranking = comparison.ranking()
    unit, digits = unit_and_digits(comparison)
    clipped = "clipped " if market.scored_clipped else ""

    columns = {
        "agent": [series.agent for series in ranking],
        _reward_heading(market): [format(series.reward.mean * unit, digits) for series in ranking],
        f"of {clipped}oracle": [_share_of_oracle(series) for series in ranking],
    }
    if market.scale is None:
        columns["regret (95%)"] = [format(series.regret, digits) for series in ranking]
    else:  # An interval over seeds would show the agents' own randomness, and nothing of the log.
        regrets = [series.regret.mean * unit for series in ranking]
        columns[f"{clipped}regret"] = [format(regret, digits) for regret in regrets]

    best, *others = ranking
    leads = [comparison.lead(series, best) for series in others]
    if (paired or market.money) and any(lead is not None for lead in leads):
        cells = ["" if lead is None else format(lead.times(unit), "+" + digits) for lead in leads]
        columns["against the best (95%, paired)"] = ["", *cells]
    if market.scored_clipped:
        columns["surplus"] = [_money(series.surplus.mean) for series in ranking if series.surplus]
    if experiment.rules.limits:
        columns |= _spending_columns(ranking, unit, digits)

    columns["win rate"] = [f"{series.win_rates[:, -1].mean():.1%}" for series in ranking]
    seconds = [np.mean([run.seconds for run in series.runs]) for series in ranking]
    columns["time"] = [f"{mean:.2f} s" for mean in seconds]
    if trained := results.manifest.trained_rounds:
        columns["rounds trained"] = [
            f"{trained[series.agent]:,}" if series.agent in trained else "" for series in ranking
        ]
    if any(len(series.seeds) < experiment.seeds for series in ranking):
        columns["seeds"] = [str(len(series.seeds)) for series in ranking]
    return columns


def _reward_heading(market: Market) -> str:
    """Return what the reward is called on this market."""
    if market.objective == "value":
        return "value won"
    if market.money:
        return "surplus"
    if market.scored_clipped:
        return "clipped reward"
    return "reward"


def _share_of_oracle(series: Series) -> str:
    """Return the reward as a percentage of the oracle's; empty if the oracle earns nothing."""
    return "" if series.share is None else f"{series.share:.1%}"


def _spending_columns(ranking: list[Series], unit: float, digits: str) -> dict[str, list[str]]:
    """Return the columns that a ranking has under limits on spending."""
    spends = [series.spends[:, -1].mean() * unit for series in ranking]
    columns = {"spend": [format(spend, digits) for spend in spends]}
    if ranking[0].runs[0].budget is not None:
        shares = [np.mean([_share_spent(run) for run in series.runs]) for series in ranking]
        columns["of budget"] = [f"{share:.1%}" for share in shares]
        columns["ran out at"] = [_median_exhaustion(series) for series in ranking]
    rois = [series.rois[-1] for series in ranking]
    columns["ROI"] = ["" if np.isnan(roi) else f"{roi:.2f}" for roi in rois]
    return columns


def _share_spent(run: Run) -> float:
    """Return the share of its budget that a run spent. A budget of 0 counts as all spent."""
    if run.spends and run.budget:
        return run.spends[-1] / run.budget
    return 1.0


def _median_exhaustion(series: Series) -> str:
    """Return the median round in which the budget ran out, where "never" counts as latest."""
    rounds = sorted(math.inf if run.ran_out is None else run.ran_out for run in series.runs)
    median = rounds[len(rounds) // 2]
    return "never" if median == math.inf else f"{median:,}"


def shortfall_table(comparison: Comparison) -> dict[str, list[str]]:
    """Return each agent's reward and the two parts of what it left, which add up to all on offer.

    The table is empty under limits on spending, where not all on offer can be had.
    """
    rows: list[tuple[str, Sequence[Run | Hindsight]]]
    rows = [(series.agent, series.runs) for series in comparison.ranking()]
    oracle_records = max((series.hindsights for series in comparison.series), key=len)
    if any(record.shortfall is None for record in oracle_records):
        return {}
    if not comparison.market.adaptive:  # There, each agent has an oracle of its own.
        rows.append(("the oracle", oracle_records))

    unit, digits = unit_and_digits(comparison)
    headings = ("earned", "overpaid on wins", "missed in rounds worth winning", "on offer")
    columns: dict[str, list[str]] = {heading: [] for heading in ("agent", *headings)}
    for name, records in rows:
        by_seed = []
        for record in records:
            if record.shortfall is None:  # Format 1 did not keep it.
                return {}
            by_seed.append([record.rewards[-1], *record.shortfall])
        means = np.mean(by_seed, axis=0) * unit
        columns["agent"].append(name)
        for heading, amount in zip(headings, [*means, means.sum()], strict=True):
            columns[heading].append(format(amount, digits))
    return columns


def too_close(comparison: Comparison) -> str | None:
    """Return a sentence on the agents whose paired interval against the best includes 0, if any."""
    best, *others = comparison.ranking()
    close = []
    for series in others:
        lead = comparison.lead(series, best)
        if lead is not None and abs(lead.mean) <= lead.margin:
            close.append(series.agent)
    if not close:
        return None
    where = "with these seeds" if comparison.market.scale is None else "on this log"
    return f"{', '.join(close)} cannot be told apart from {best.agent} {where}."


def describe(results: Results, comparison: Comparison) -> str:
    """Return one line on the size and the rules of a market's runs, and on its oracle."""
    experiment = results.manifest.experiment
    unit, digits = unit_and_digits(comparison)
    rules = [
        f"{comparison.market.horizon:,} rounds",
        counted(experiment.seeds, "seed"),
        f"{experiment.feedback} feedback",
    ]
    if experiment.delay:
        rules.append(f"{counted(experiment.delay, 'round')} late")
    budget = mean_budget(comparison)
    if budget is not None:
        rules.append(f"budget {budget * unit:{digits}}")
    if experiment.roi is not None:
        rules.append(f"ROI at least {experiment.roi:g}")

    bests = [best for series in comparison.series for best in series.hindsights]
    if comparison.market.adaptive:
        earned = "of each run's own sequence"
    else:
        earned = format(np.mean([best.rewards[-1] for best in bests]) * unit, digits)
    gap = max(best.upper_bound - best.rewards[-1] for best in bests)
    is_rounding = gap <= 1e-12 * max(best.upper_bound for best in bests)
    accuracy = "exact" if is_rounding else f"within {_money(gap * unit)} of the optimum"
    return f"{', '.join(rules)}; {oracle_title(experiment.oracle)} oracle {earned} ({accuracy})"


def mean_budget(comparison: Comparison) -> float | None:
    """Return the mean of the seeds' budgets, which differ under a share; None without a budget."""
    budgets = [run.budget for run in comparison.series[0].runs]
    if None in budgets:
        return None
    return float(np.mean(np.array(budgets)))


def overbid_warnings(comparison: Comparison) -> list[str]:
    """Return a warning for each agent that bid above the value."""
    warnings = []
    for series in comparison.series:
        count = sum(run.overbids for run in series.runs)
        if count:
            warnings.append(f"{series.agent} bid above the value {count:,} times")
    return warnings


def oracle_title(oracle: str) -> str:
    """Return an oracle's name as it is written in a sentence."""
    return "Lipschitz" if oracle == "lipschitz" else oracle


def has_negative_regret(comparison: Comparison) -> bool:
    """Return whether any run earned more than its oracle."""
    return any(series.regrets[:, -1].min() < 0 for series in comparison.series)


def unit_and_digits(comparison: Comparison) -> tuple[float, str]:
    """Return the factor that turns rewards into a log's money, and a format that suits them."""
    unit = comparison.market.money or 1.0
    size = comparison.series[0].oracle_rewards[:, -1].mean() * unit
    if size >= 1e6:
        return unit, ",.0f"
    if size >= 100:
        return unit, ",.1f"
    if size >= 0.1 or size == 0:
        return unit, ",.3f"
    return unit, ".3g"


def _money(amount: float) -> str:
    """Return an amount with at least four significant digits."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
