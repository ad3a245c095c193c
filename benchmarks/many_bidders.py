"""The speed of many bidders."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from benchmarks.environments import ID
from benchmarks.timing import Row, best_of, duration, seconds_of, verdict, within
from fpa_gym.multi import parallel_env
from fpa_gym.reporting.tournament import write_tournament_reports
from fpa_gym.tournament import Tournament, run_tournament

_STEPS = 5000


def _together(env: Any, actions: list[dict[str, Any]]) -> None:
    env.reset(seed=0)
    for each in actions:
        env.step(each)


def _apart(envs: list[Any], actions: list[dict[str, Any]]) -> None:
    for at, env in enumerate(envs):
        env.reset(seed=0)
        name = f"bidder_{at}"
        for each in actions:
            env.step(each[name])


def many() -> Iterator[Row]:
    limited: dict[str, Any] = {"feedback": "censored", "budget": 100.0}
    cases: list[tuple[int, dict[str, Any]]] = [(2, {}), (5, {}), (48, {}), (5, limited)]
    for bidders, options in cases:
        env = parallel_env(bidders, _STEPS, **options)
        singles = [gym.make(ID, horizon=_STEPS, **options) for _ in range(bidders)]
        actions = [
            {name: space.sample() for name, space in env.action_spaces.items()} for _ in range(500)
        ] * (_STEPS // 500)
        works = partial(_apart, singles, actions), partial(_together, env, actions)
        baseline, product = best_of(7, *(partial(seconds_of, work) for work in works))
        what = f"`parallel_env` step against {bidders} single ones" + ", censored, budgets" * bool(
            options
        )
        yield within(what, baseline / _STEPS, product / _STEPS, most=2)


def tournament() -> Iterator[Row]:
    def run(horizon: int) -> None:
        with tempfile.TemporaryDirectory() as out:
            settings = Tournament(agents=["shader"], bidders=48, horizon=horizon, seeds=1)
            results = run_tournament(settings, out)
            if results.failures:
                raise SystemExit(results.failures[0])
            write_tournament_reports(results)

    run(100)  # loads the kernels
    took = seconds_of(partial(run, 100_000))
    what = "A tournament of 48 `shader`s, 100,000 rounds, with oracles and reports"
    yield Row(what, "", duration(took), "", "≤ 120 s", verdict(took <= 120))
