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


def _oracle_seconds(oracle: Callable[..., object], market: str) -> float:
    """Return the seconds that the oracle takes on a million rounds, without drawing them."""
    values, hobs = draw_sequence(market, MILLION, seed=0)
    return seconds_of(partial(oracle, values, hobs))


def oracles() -> Iterator[Row]:
    """Time the Lipschitz and monotone oracles, and measure the former's peak memory."""
    for market in MARKETS:
        plain_per_round, approximate, exact, monotone = best_of(
            4,
            partial(plain_round, market, horizon=10_000, rounds=10_000),
            partial(_oracle_seconds, near_best_lipschitz, market),
            partial(_oracle_seconds, best_lipschitz, market),
            partial(_oracle_seconds, best_monotone, market),
        )
        what = f"Lipschitz oracle within 0.05 sqrt(T), 1e6, against 10,000 of plain SEW, {market}"
        yield within(what, plain_per_round * 10_000, approximate, most=1)

        values, hobs = draw_sequence(market, MILLION, seed=0)
        best = best_lipschitz(values, hobs)
        gap = best.upper_bound - best.reward
        what = f"… `best_lipschitz`, with the gap {gap:g}, against that"
        yield within(what, approximate, exact, most=5 if market == "correlated" else None)

        yield Row("… `best_monotone`, exact", product=duration(monotone))

    peak = peak_megabytes(
        "import fpa_gym; rounds = fpa_gym.envs.draw_sequence('correlated', 10**6, 0);"
        "fpa_gym.best_lipschitz(*rounds)"
    )
    what = "`best_lipschitz`, 1e6 rounds, peak memory of the process"
    yield Row(what, product=megabytes(peak), target="≤ 1,000 MB", verdict=verdict(peak <= 1000))


def constrained() -> Iterator[Row]:
    """Measure the relative gap between `best_constrained`'s reward and its upper bound."""
    values, hobs = draw_sequence("correlated", MILLION, seed=0)
    cases: dict[str, dict[str, Any]] = {
        "a budget": {"budget": 0.05 * MILLION},
        "an ROI": {"roi": 2, "objective": "value"},
        "both": {"budget": 0.05 * MILLION, "roi": 2.6, "objective": "value"},
    }
    for name, limits in cases.items():
        started = time.perf_counter()
        best = best_constrained(values, hobs, **limits)
        took = duration(time.perf_counter() - started)
        gap = best.upper_bound / best.reward - 1
        what = f"`best_constrained`, 1e6 of correlated, {name}: {best.calls} calls, {took}; gap"
        yield Row(what, product=f"{gap:.3%}", target="≤ 0.1%", verdict=verdict(gap <= 1e-3))


def magnitudes() -> Iterator[Row]:
    """Time `best_lipschitz` on the Ethereum log, whose values span four orders of magnitude.

    There is no row unless `FPA_GYM_LOGS` names the folder that holds the log.
    """
    folder = os.environ.get("FPA_GYM_LOGS")
    if not folder:
        return
    log = logs.read(Path(folder), "ethereum")
    largest_value = log.money_values.max()
    log_values = log.money_values / largest_value
    log_hobs = (log.money_hobs / largest_value).clip(0, 1)
    synthetic_values, synthetic_hobs = draw_sequence("correlated", len(log), seed=0)

    solve_synthetic = partial(best_lipschitz, synthetic_values, synthetic_hobs, tolerance=0)
    solve_log = partial(best_lipschitz, log_values, log_hobs)
    baseline, product = best_of(
        2,
        partial(seconds_of, solve_synthetic),
        partial(seconds_of, solve_log),
    )
    what = "`best_lipschitz` on the Ethereum log, against as long a `correlated`, exactly"
    yield within(what, baseline, product, most=30)


def _evaluation_seconds(market: str) -> float:
    """Return the seconds of evaluating SEW on a million rounds and writing all reports."""
    experiment = Experiment(agents=["sew"], adversaries=[market], horizons=[MILLION], seeds=1)
    with tempfile.TemporaryDirectory() as folder:
        return seconds_of(lambda: write_reports(evaluate(experiment, folder)))


def evaluation() -> Iterator[Row]:
    """Compare a whole evaluation with the work that it cannot avoid: `play` and the oracle."""
    for market in MARKETS:
        play_per_round, oracle, whole_evaluation = best_of(
            3,
            partial(play_round, "sew", market, MILLION),
            partial(_oracle_seconds, best_lipschitz, market),
            partial(_evaluation_seconds, market),
        )
        play_and_oracle = play_per_round * MILLION + oracle
        what = f"Evaluating SEW, 1e6 rounds, with all reports, against `play` + oracle, {market}"
        yield within(what, play_and_oracle, whole_evaluation, most=3)
