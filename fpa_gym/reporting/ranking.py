"""The ranking of one market, as text: the same in the terminal and in the report."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fpa_gym.evaluation import Comparison, Results, Series
from fpa_gym.evaluation.plan import Market
from fpa_gym.evaluation.records import Hindsight, Run
from fpa_gym.utils.wording import counted

NEGATIVE_REGRET = (
    "Regret is negative where an agent earned more than the best fixed policy in the oracle's"
    " class. That is no error: a learner can change its bids over time, and need not stay in"
    " that class. With features it can also bid differently at one value, which a policy of the"
    " value alone cannot."
)


def ranking_table(results: Results, comparison: Comparison, paired: bool) -> dict[str, list[str]]:
    """Columns by heading, best agent first. `paired` adds each agent's distance to the best."""
    ranking, trained = comparison.ranking(), results.manifest.trained_rounds
    market, (unit, digits) = comparison.market, unit_and_digits(comparison)
    columns = {"agent": [series.agent for series in ranking]}
    old = "clipped " * market.scored_clipped
    earned = [format(series.reward.mean * unit, digits) for series in ranking]
    columns[_reward_heading(market)] = earned
    columns[f"of {old}oracle"] = ["" if s.share is None else f"{s.share:.1%}" for s in ranking]
    if market.scale is None:
        columns["regret (95%)"] = [format(series.regret, digits) for series in ranking]
    else:  # an interval over seeds would show the agents' own dice, and nothing of the log
        columns[f"{old}regret"] = [format(series.regret.mean * unit, digits) for series in ranking]
    leads = [comparison.lead(series, ranking[0]) for series in ranking[1:]]
    if (paired or market.money) and any(leads):
        cells = ["" if lead is None else format(lead.times(unit), "+" + digits) for lead in leads]
        columns["against the best (95%, paired)"] = ["", *cells]
    if market.scored_clipped:
        columns["surplus"] = [_money(series.surplus.mean) for series in ranking if series.surplus]
    if results.manifest.experiment.rules.limits:
        columns |= _spending_columns(ranking, unit, digits)
    columns["win rate"] = [f"{series.win_rates[:, -1].mean():.1%}" for series in ranking]
    columns["time"] = [f"{np.mean([run.seconds for run in s.runs]):.2f} s" for s in ranking]
    if trained:
        columns["rounds trained"] = [
            f"{trained[s.agent]:,}" if s.agent in trained else "" for s in ranking
        ]
    if any(len(series.seeds) < results.manifest.experiment.seeds for series in ranking):
        columns["seeds"] = [str(len(series.seeds)) for series in ranking]
    return columns


def _reward_heading(market: Market) -> str:
    if market.objective == "value":
        return "value won"
    return "surplus" if market.money else "clipped reward" if market.scored_clipped else "reward"


def _spending_columns(ranking: list[Series], unit: float, digits: str) -> dict[str, list[str]]:
    columns = {"spend": [format(each.spends[:, -1].mean() * unit, digits) for each in ranking]}
    if ranking[0].runs[0].budget is not None:
        shares = [
            [run.spends[-1] / run.budget if run.spends and run.budget else 1.0 for run in s.runs]
            for s in ranking
        ]
        columns["of budget"] = [f"{np.mean(own):.1%}" for own in shares]
        # The median seed's, where never counts as latest.
        ends = [sorted(run.ran_out or math.inf for run in each.runs) for each in ranking]
        middles = [own[len(own) // 2] for own in ends]
        columns["ran out at"] = ["never" if end == math.inf else f"{end:,}" for end in middles]
    return columns | {"ROI": ["" if np.isnan(s.rois[-1]) else f"{s.rois[-1]:.2f}" for s in ranking]}


def shortfall_table(comparison: Comparison) -> dict[str, list[str]]:
    """Each agent's reward and the two parts of what it left, which add up to all on offer.

    It is empty under limits on spending, where not all on offer can be had.
    """
    unit, digits = unit_and_digits(comparison)
    rows: list[tuple[str, Sequence[Run | Hindsight]]]
    rows = [(series.agent, series.runs) for series in comparison.ranking()]
    if not comparison.market.adaptive:
        rows.append(("the oracle", max((s.hindsights for s in comparison.series), key=len)))
    rows_and_oracle = [*rows, ("", comparison.series[0].hindsights)]
    if any(record.shortfall is None for _, records in rows_and_oracle for record in records):
        return {}
    parts = [[(r.rewards[-1], *(r.shortfall or ())) for r in records] for _, records in rows]
    means = np.array([np.mean(part, axis=0) for part in parts]) * unit
    headings = "earned", "overpaid on wins", "missed in rounds worth winning", "on offer"
    columns = zip(headings, [*means.T, means.sum(axis=1)], strict=True)
    cells = {heading: [format(mean, digits) for mean in column] for heading, column in columns}
    return {"agent": [name for name, _ in rows]} | cells


def too_close(comparison: Comparison) -> str | None:
    """Names the agents whose paired interval against the best includes 0."""
    best, *others = comparison.ranking()
    leads = {series.agent: comparison.lead(series, best) for series in others}
    close = [agent for agent, lead in leads.items() if lead and abs(lead.mean) <= lead.margin]
    where = "with these seeds" if comparison.market.scale is None else "on this log"
    return f"{', '.join(close)} cannot be told apart from {best.agent} {where}." if close else None


def describe(results: Results, comparison: Comparison) -> str:
    """One line on the size of the run and on its oracle."""
    experiment, market = results.manifest.experiment, comparison.market
    bests = [best for series in comparison.series for best in series.hindsights]
    gap = max(best.upper_bound - best.rewards[-1] for best in bests)
    unit, digits = unit_and_digits(comparison)
    is_rounding = gap <= 1e-12 * max(best.upper_bound for best in bests)
    proof = "exact" if is_rounding else f"within {_money(gap * unit)} of the optimum"
    oracle, budgets = (
        oracle_title(experiment.oracle),
        [run.budget for run in comparison.series[0].runs],
    )
    limits = "" if None in budgets else f", budget {np.mean(np.array(budgets)) * unit:{digits}}"
    limits += "" if experiment.roi is None else f", ROI at least {experiment.roi:g}"
    reward = np.mean([best.rewards[-1] for best in bests])
    earned = "of each run's own sequence" if market.adaptive else format(reward * unit, digits)
    late = f", {counted(experiment.delay, 'round')} late" * bool(experiment.delay)
    return (
        f"{market.horizon:,} rounds, {counted(experiment.seeds, 'seed')},"
        f" {experiment.feedback} feedback{late}{limits}; {oracle} oracle {earned} ({proof})"
    )


def overbid_warnings(comparison: Comparison) -> list[str]:
    counts = {
        series.agent: sum(run.overbids for run in series.runs) for series in comparison.series
    }
    return [
        f"{agent} bid above the value {count:,} times" for agent, count in counts.items() if count
    ]


def oracle_title(oracle: str) -> str:
    return "Lipschitz" if oracle == "lipschitz" else oracle


def has_negative_regret(comparison: Comparison) -> bool:
    return any(series.regrets[:, -1].min() < 0 for series in comparison.series)


def unit_and_digits(comparison: Comparison) -> tuple[float, str]:
    """What rewards are multiplied by, so that a log's are in its money, and how to write them."""
    unit = comparison.market.money or 1.0
    size = comparison.series[0].oracle_rewards[:, -1].mean() * unit
    if size >= 100:
        return unit, ",.0f" if size >= 1e6 else ",.1f"
    return unit, ",.3f" if size >= 0.1 or size == 0 else ".3g"


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
