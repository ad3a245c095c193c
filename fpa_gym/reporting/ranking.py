"""The ranking of one market, as text: the same in the terminal and in the report."""

from __future__ import annotations

import numpy as np

from fpa_gym.evaluation import Comparison, Results
from fpa_gym.utils.wording import counted

NEGATIVE_REGRET = (
    "Regret is negative where an agent earned more than the best fixed policy in the oracle's"
    " class. That is no error: a learner can change its bids over time, and need not stay in"
    " that class."
)


def ranking_table(results: Results, comparison: Comparison, paired: bool) -> dict[str, list[str]]:
    """Columns by heading, best agent first. `paired` adds each agent's distance to the best."""
    ranking, trained = comparison.ranking(), results.manifest.trained_rounds
    digits = ",.1f" if ranking[0].oracle_rewards[:, -1].mean() >= 100 else ",.3f"
    columns = {
        "agent": [series.agent for series in ranking],
        "reward": [format(series.reward.mean, digits) for series in ranking],
        "of oracle": ["" if series.share is None else f"{series.share:.1%}" for series in ranking],
        "regret (95%)": [format(series.regret, digits) for series in ranking],
    }
    if paired and len(ranking) > 1:
        leads = [series.lead_over(ranking[0]) for series in ranking[1:]]
        cells = ["" if lead is None else format(lead, "+" + digits) for lead in leads]
        columns["against the best (95%, paired)"] = ["", *cells]
    if comparison.market.scale is not None:
        columns["surplus"] = [_money(series.surplus.mean) for series in ranking if series.surplus]
    columns["win rate"] = [f"{series.win_rates[:, -1].mean():.1%}" for series in ranking]
    columns["time"] = [f"{np.mean([run.seconds for run in s.runs]):.2f} s" for s in ranking]
    if trained:
        columns["rounds trained"] = [
            f"{trained[s.agent]:,}" if s.agent in trained else "" for s in ranking
        ]
    if any(len(series.seeds) < results.manifest.experiment.seeds for series in ranking):
        columns["seeds"] = [str(len(series.seeds)) for series in ranking]
    return columns


def describe(results: Results, comparison: Comparison) -> str:
    """One line on the size of the run and on its oracle."""
    experiment, market = results.manifest.experiment, comparison.market
    bests = [best for series in comparison.series for best in series.hindsights]
    gap = max(best.upper_bound - best.rewards[-1] for best in bests)
    proof = f"within {gap:.3g} of the optimum" if gap > 0 else "exact"
    oracle = oracle_title(experiment.oracle)
    reward = np.mean([best.rewards[-1] for best in bests])
    earned = "of each run's own sequence" if market.adaptive else f"{reward:,.1f}"
    return (
        f"{market.horizon:,} rounds, {counted(experiment.seeds, 'seed')},"
        f" {experiment.feedback} feedback; {oracle} oracle {earned} ({proof})"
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


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
