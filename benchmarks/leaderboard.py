"""Every agent on every market and on the public logs, as Markdown.

python -m benchmarks.leaderboard OUT [FOLDER_OF_LOGS]
"""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks import logs
from benchmarks.delay_cases import CASES
from fpa_gym import agent_names
from fpa_gym.agents.linear_shading import best_fraction
from fpa_gym.auction import FEEDBACKS, rewards
from fpa_gym.evaluation import Comparison, Experiment, LogSource, Series, evaluate
from fpa_gym.experiments.windows import BASELINES, at_best_windows, with_ladder
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.utils.atomic import write_text

ROUNDS = 100_000
STATIONARY = ("uniform", "iid", "correlated", "price_points", "heavy_tail", "lower_bound")
CHANGING = ("drift", "shift", "site_a", "site_b", "site_c")
PACERS = ("pace", "dual_descent", "pid")
WIN_MODELS = ("lognormal", "logistic")
FEATURES = "hour browser region exchange domain slot width height visibility floor"
PUBLISHED = "iid:value=normal(0.6,0.1),hob=normal(0.4,0.1)"
DAILY = str(Path(__file__).parent.parent / "envs" / "daily_cycle.py")
AGENTS = [
    name
    for name in agent_names()
    if name not in ("sew_plus", "plain_sew", "equilibrium", *PACERS, *WIN_MODELS)
]
AGENTS[2:2] = ["sew:rate=adaptive", "sew:rate=theory"]

Column = dict[str, str]
"""Cells by the name of their row."""


@dataclass
class Board:
    out: Path
    log_folder: Path | None

    def run(self, name: str, **settings: Any) -> list[Comparison]:
        """What is in `out` already is not run again."""
        with ProgressBar(name) as bar:
            jobs, experiment = os.cpu_count() or 1, Experiment(**settings)
            results = evaluate(experiment, self.out / name, jobs=jobs, resume=True, observer=bar)
        if results.failures():
            raise SystemExit(results.failures()[0]["traceback"])
        return results.comparisons

    def sources(self, *names: str) -> list[LogSource]:
        return [logs.source(self.log_folder, name) for name in names] if self.log_folder else []


def column(
    by_agent: Mapping[str, Series],
    cell: Callable[[Series], str],
    earned: Callable[[Series], float] = lambda series: (series.surplus or series.reward).mean,
) -> Column:
    """The agent that earned most is bold, and a baseline's window follows in brackets."""
    best = max(by_agent.values(), key=earned)
    cells = {}
    for name, series in by_agent.items():
        window = f" ({series.agent.partition('window=')[2] or 'day'})" * (name in BASELINES)
        cells[f"`{name}`"] = (f"**{cell(series)}**" if series is best else cell(series)) + window
    return cells


def share(series: Series) -> str:
    return f"{series.share:.1%}"


def table(heading: str, columns: Mapping[str, Column]) -> str:
    names = dict.fromkeys(name for cells in columns.values() for name in cells)
    rows = [["Agent", *columns], ["---", *["--:"] * len(columns)]]
    rows += [[name, *(cells.get(name, "") for cells in columns.values())] for name in names]
    return f"## {heading}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _regrets(comparison: Comparison) -> Column:
    """Against an adaptive adversary each agent has its own oracle, so only rewards compare."""
    digits = ",.0f" if comparison.market.horizon > 1000 else ".1f"
    if comparison.market.adaptive:
        return column(at_best_windows(comparison), lambda series: format(series.reward, digits))
    oracle = format(comparison.series[0].oracle_rewards[:, -1].mean(), digits)
    cells = column(at_best_windows(comparison), lambda series: format(series.regret, digits))
    return cells | {"Oracle's reward": oracle}


def markets(board: Board) -> Iterator[str]:
    agents = with_ladder(AGENTS, ROUNDS)
    for heading, names in (("Stationary", STATIONARY), ("Changing", CHANGING)):
        found = board.run(heading.lower(), agents=agents, adversaries=names, horizons=[ROUNDS])
        yield table(f"{heading} markets", {each.title: _regrets(each) for each in found})
    found = board.run(
        "adaptive", agents=agents, adversaries=["sniper", "rivals"], horizons=[ROUNDS]
    )
    columns = {f"{each.title} (reward)": _regrets(each) for each in found}
    trap = {"adversaries": ["monotone_trap"], "oracle": "monotone", "seeds": 30}
    (trapped,) = board.run("trap", agents=with_ladder(AGENTS, 52), **trap)
    columns["monotone_trap (monotone oracle)"] = _regrets(trapped)
    yield table("Adaptive markets, and the trap", columns)


def on_logs(board: Board) -> Iterator[str]:
    if board.log_folder is None:
        return
    learners, columns = [name for name in AGENTS if name not in BASELINES], {}
    for comparison in board.run("logs", agents=learners, logs=board.sources(*logs.LOGS)):
        name = comparison.title
        log = logs.read(board.log_folder, name)
        # The baselines need no fine grid, so they may also see the log with nothing clipped.
        whole = logs.source(board.log_folder, name, "whole", scale=float(log.money_values.max()))
        views = {"logs": [*board.sources(name), whole], "seeds": 1}
        tried = board.run(f"baselines-{name}", agents=with_ladder(BASELINES, len(log)), **views)
        every = [series for view in (comparison, *tried) for series in view.series]
        money = log.money_values, log.money_hobs
        oracle = comparison.series[0].oracle_rewards[0, -1] * log.scale
        fixed = rewards(best_fraction(*money) * money[0], *money).sum()
        columns[name] = column(at_best_windows(comparison._replace(series=every)), share) | {
            "Best fixed fraction in hindsight": f"{fixed / oracle:.1%}",
            "Oracle's surplus": format(oracle, ",.0f" if oracle > 1e4 else ".1f"),
        }
    yield table("Logs", columns)


def hidden(board: Board) -> Iterator[str]:
    columns: dict[str, Column] = {}
    for feedback in FEEDBACKS[1:]:
        agents = ["shader", "censored_ucb", "binary_ucb", "ppo_online", "shade"]
        agents = [name for name in agents if feedback == "censored" or name != "censored_ucb"]
        own = {"agents": agents, "feedback": feedback}
        found = board.run(feedback, adversaries=["correlated", "drift"], horizons=[ROUNDS], **own)
        if sources := board.sources("2997", "2261", "3386"):
            found += board.run(f"{feedback}-logs", logs=sources, **own)
        for each in found:
            cells = column(at_best_windows(each), share)
            named = {f"{name}, {feedback}": cell for name, cell in cells.items()}
            columns.setdefault(each.title, {}).update(named)
    yield table("Hidden HOBs", columns)


def delayed(board: Board) -> Iterator[str]:
    learners = "shader", "sew", "sew:rate=adaptive", "meow", "linear_shading"
    cases = {name: (f"{cls.__module__}:{cls.__name__}", cls.delay) for name, cls in CASES.items()}
    columns = {}
    for name, (spec, delay) in (cases | {"drift": ("drift", 1000)}).items():
        settings = {"adversaries": [spec], "horizons": [ROUNDS], "delay": delay}
        (found,) = board.run(f"late-{name}", agents=with_ladder(learners, ROUNDS), **settings)
        columns[f"{name}, {delay:,} late"] = column(at_best_windows(found), share)
    yield table("Late outcomes", columns)


def limited(board: Board) -> Iterator[str]:
    """Yield the table of the pacers, as shares of the oracle's upper bound."""
    settings: dict[str, dict[str, Any]] = {
        "half": {"budget_share": 1 / 2},
        "1/32": {"budget_share": 1 / 32},
        "1/200": {"budget_share": 1 / 200},
        "1/32, 1,000 late": {"budget_share": 1 / 32, "delay": 1000},
        "1/200, 1,000 late": {"budget_share": 1 / 200, "delay": 1000},
        "ROI 2": {"roi": 2, "objective": "value"},
        "ROI 3": {"roi": 3, "objective": "value"},
        "half and ROI 2": {"budget_share": 1 / 2, "roi": 2, "objective": "value"},
    }
    titles = {"correlated": "correlated", PUBLISHED: "published", DAILY: "daily cycle"}
    columns: dict[str, Column] = {}
    agents = ["pace", "dual_descent", "pid:agent=shader"]
    for name, limits in settings.items():
        own = {"agents": agents, "horizons": [50_000], "seeds": 2, **limits}
        folder = "limits-" + re.sub(r"\W+", "-", name)
        where = {"adversaries": list(titles), "logs": board.sources(*logs.LOGS)}
        for each in board.run(folder, **own, **where):
            cells = column(
                at_best_windows(each), _share_of_bound, lambda series: series.reward.mean
            )
            named = {f"{agent}, {name}": cell for agent, cell in cells.items()}
            columns.setdefault(titles.get(each.title, each.title), {}).update(named)
    yield table("Limits on spending", columns)


def with_features(board: Board) -> Iterator[str]:
    """Shares are of the plain Lipschitz oracle's reward."""
    agents = ["shader", "shader:features=false", *WIN_MODELS]
    markets = {"segments": "segments", "segments:hint_noise=0.02": "segments, close hint"}
    columns: dict[str, Column] = {}
    for feedback in ("full", "censored", "binary"):
        own = {"agents": agents, "feedback": feedback}
        found = board.run(
            f"features-{feedback}", adversaries=list(markets), horizons=[ROUNDS], **own
        )
        if board.log_folder:
            source = LogSource(
                [str(board.log_folder / "ipinyou_features.csv")],
                {"feature_columns": FEATURES.split()},
                "2259",
            )
            found += board.run(f"features-{feedback}-log", logs=[source], **own)
        for each in found:
            cells = column({series.agent: series for series in each.series}, share)
            named = {f"{name}, {feedback}": cell for name, cell in cells.items()}
            columns.setdefault(markets.get(each.title, each.title), {}).update(named)
    yield table("Features", columns)


def _share_of_bound(series: Series) -> str:
    bound = sum(best.upper_bound for best in series.hindsights)
    return f"{series.rewards[:, -1].sum() / bound:.1%}" if bound else "none"


PARTS: Sequence[Callable[[Board], Iterator[str]]] = (
    markets,
    on_logs,
    hidden,
    delayed,
    limited,
    with_features,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("logs", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=[part.__name__ for part in PARTS])
    args = parser.parse_args()
    parts = [part for part in PARTS if not args.parts or part.__name__ in args.parts]
    tables = [text for part in parts for text in part(Board(args.out, args.logs))]
    write_text(args.out / "leaderboard.md", "\n".join(tables))
    print(f"The tables are in {args.out / 'leaderboard.md'}")


if __name__ == "__main__":
    main()
