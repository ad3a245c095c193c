"""The oracles' speed, and that of a whole evaluation."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import logs
from benchmarks.agents import plain_round, play_round
from benchmarks.timing import (
    MARKETS,
    Row,
    best_of,
    duration,
    megabytes,
    peak_megabytes,
    seconds_of,
    verdict,
    within,
)
from fpa_gym import best_constrained, best_lipschitz, best_monotone
from fpa_gym.envs import draw_sequence
from fpa_gym.evaluation import Experiment, evaluate
from fpa_gym.oracles.lipschitz import near_best_lipschitz
from fpa_gym.reporting import write_reports

MILLION = 10**6


def _oracle_call(market: str, oracle: Callable[..., object] = best_lipschitz) -> float:
    return seconds_of(partial(oracle, *draw_sequence(market, MILLION, 0)))


def oracles() -> Iterator[Row]:
    for market in MARKETS:
        plain = partial(plain_round, market, 10_000, 10_000)
        calls = (
            partial(_oracle_call, market, own)
            for own in (near_best_lipschitz, best_lipschitz, best_monotone)
        )
        baseline, near, exact, monotone = best_of(4, plain, *calls)
        what = f"Lipschitz oracle within 0.05 sqrt(T), 1e6, against 10,000 of plain SEW, {market}"
        yield within(what, baseline * 10_000, near, most=1)
        best = best_lipschitz(*draw_sequence(market, MILLION, 0))
        what = f"… `best_lipschitz`, with the gap {best.upper_bound - best.reward:g}, against that"
        yield within(what, near, exact, most=5 if market == "correlated" else None)
        yield Row("… `best_monotone`, exact", "", duration(monotone), "", "", "")
    peak = peak_megabytes(
        "import fpa_gym; rounds = fpa_gym.envs.draw_sequence('correlated', 10**6, 0);"
        "fpa_gym.best_lipschitz(*rounds)"
    )
    what = "`best_lipschitz`, 1e6 rounds, peak memory of the process"
    yield Row(what, "", megabytes(peak), "", "≤ 1,000 MB", verdict(peak <= 1000))


def constrained() -> Iterator[Row]:
    rounds = draw_sequence("correlated", MILLION, 0)
    cases: dict[str, dict[str, Any]] = {
        "a budget": {"budget": 0.05 * MILLION},
        "an ROI": {"roi": 2, "objective": "value"},
        "both": {"budget": 0.05 * MILLION, "roi": 2.6, "objective": "value"},
    }
    for name, limits in cases.items():
        started = time.perf_counter()
        best = best_constrained(*rounds, **limits)
        took, gap = duration(time.perf_counter() - started), best.upper_bound / best.reward - 1
        what = f"`best_constrained`, 1e6 of correlated, {name}: {best.calls} calls, {took}; gap"
        yield Row(what, "", f"{gap:.3%}", "", "≤ 0.1%", verdict(gap <= 1e-3))


def magnitudes() -> Iterator[Row]:
    """On the Ethereum log, if `FPA_GYM_LOGS` names the folder that holds it."""
    if folder := os.environ.get("FPA_GYM_LOGS"):
        log = logs.read(Path(folder), "ethereum")
        largest = log.money_values.max()
        rounds = log.money_values / largest, (log.money_hobs / largest).clip(0, 1)
        exact = partial(best_lipschitz, *draw_sequence("correlated", len(log), 0), tolerance=0)
        solves = (partial(seconds_of, solve) for solve in (exact, partial(best_lipschitz, *rounds)))
        baseline, product = best_of(2, *solves)
        what = "`best_lipschitz` on the Ethereum log, against as long a `correlated`, exactly"
        yield within(what, baseline, product, most=30)


def _whole_evaluation(market: str) -> float:
    experiment = Experiment(agents=["sew"], adversaries=[market], horizons=[MILLION], seeds=1)
    with tempfile.TemporaryDirectory() as folder:
        return seconds_of(lambda: write_reports(evaluate(experiment, folder)))


def evaluation() -> Iterator[Row]:
    for market in MARKETS:
        play, oracle, whole = best_of(
            3,
            partial(play_round, "sew", market, MILLION),
            partial(_oracle_call, market),
            partial(_whole_evaluation, market),
        )
        what = f"Evaluating SEW, 1e6 rounds, with all reports, against `play` + oracle, {market}"
        yield within(what, play * MILLION + oracle, whole, most=3)
