"""Every agent on every market and on the iPinYou logs, as Markdown.

python -m benchmarks.leaderboard OUT [FOLDER_OF_LOGS]
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from fpa_gym import adversary_names, agent_names
from fpa_gym.evaluation import Comparison, Experiment, LogSource, Series, evaluate
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.utils.atomic import write_text

LOGS = {
    "2997": ("2997.test.theta.txt", {"hob_column": 1, "value_column": 2, "value_factor": 14205.68}),
    "2261": ("ipinyou_2261.csv", {}),
    "3386": ("ipinyou_3386.csv", {}),
}
TABLES = {
    "Stationary markets": ("uniform", "iid", "correlated", "price_points", "lower_bound"),
    "Changing markets": ("drift", "shift", "site_a", "site_b", "site_c"),
    "Adaptive markets, and the trap": ("sniper", "rivals", "monotone_trap"),
    "iPinYou logs": tuple(LOGS),
}


def _score(comparison: Comparison, series: Series) -> Estimate:
    """Against an adaptive adversary each agent has its own oracle, so only rewards compare."""
    return series.reward if comparison.market.adaptive else series.regret


def _table(comparisons: Sequence[Comparison]) -> str:
    columns = [
        [
            "Agent",
            "---",
            *(f"`{series.agent}`" for series in comparisons[0].series),
            "Oracle's reward",
        ]
    ]
    for comparison in comparisons:
        market, best = comparison.market, comparison.ranking()[0]
        oracle = best.oracle_rewards[:, -1].mean()
        digits = ",.0f" if market.horizon > 1000 else ".1f"
        cells = [
            f"**{_score(comparison, series):{digits}}**"
            if series is best
            else format(_score(comparison, series), digits)
            for series in comparison.series
        ]
        kind = " (reward)" if market.adaptive else " (synthetic)" if "site" in market.name else ""
        columns.append(
            [market.name + kind, "--:", *cells, "" if market.adaptive else format(oracle, digits)]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("logs", type=Path, nargs="?")
    args = parser.parse_args()
    agents = agent_names()
    agents[2:2] = ["sew:rate=adaptive", "sew:rate=theory"]
    markets = [name for name in adversary_names() if name != "monotone_trap"]
    experiments = {
        "markets": Experiment(agents=agents, adversaries=markets, horizons=[100_000]),
        "trap": Experiment(agents=agents, adversaries=["monotone_trap"], seeds=30),
    }
    if args.logs:
        logs = [
            LogSource([args.logs / file], options, name) for name, (file, options) in LOGS.items()
        ]
        experiments["logs"] = Experiment(agents=agents, logs=logs)

    found: dict[str, Comparison] = {}
    for name, experiment in experiments.items():
        with ProgressBar(name) as bar:
            results = evaluate(
                experiment, args.out / name, jobs=os.cpu_count() or 1, resume=True, observer=bar
            )
        if results.failures():
            raise SystemExit(results.failures()[0]["traceback"])
        found |= {comparison.title: comparison for comparison in results.comparisons}
    tables = [
        f"## {heading}\n\n{_table([found[name] for name in names])}\n"
        for heading, names in TABLES.items()
        if names[0] in found
    ]
    write_text(args.out / "leaderboard.md", "\n".join(tables))
    print(f"The tables are in {args.out / 'leaderboard.md'}")


if __name__ == "__main__":
    main()
