"""The speed of many bidders."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from benchmarks.environments import ENV_ID
from benchmarks.timing import Row, best_of, duration, seconds_of, verdict, within
from fpa_gym.multi import parallel_env
from fpa_gym.reporting.tournament import write_tournament_reports
from fpa_gym.tournament import Tournament, run_tournament

_STEPS = 5000


def _step_parallel(env: Any, joint_actions: list[dict[str, Any]]) -> None:
    """Play an episode of the parallel environment. A joint action has every bidder's action."""
    env.reset(seed=0)
    for joint_action in joint_actions:
        env.step(joint_action)


def _step_singles(envs: list[Any], joint_actions: list[dict[str, Any]]) -> None:
    """Play the same actions with each bidder in a single-agent environment of its own."""
    for seat, env in enumerate(envs):
        env.reset(seed=0)
        bidder = f"bidder_{seat}"
        for joint_action in joint_actions:
            env.step(joint_action[bidder])


def _parallel_against_singles(what: str, bidders: int, **options: Any) -> Row:
    """Return the row for this many bidders. Both kinds of environment are given `options`."""
    parallel = parallel_env(bidders, _STEPS, **options)
    singles = [gym.make(ENV_ID, horizon=_STEPS, **options) for _ in range(bidders)]
    sampled = []
    for _ in range(500):
        sampled.append({bidder: space.sample() for bidder, space in parallel.action_spaces.items()})
    joint_actions = sampled * (_STEPS // len(sampled))

    baseline, product = best_of(
        7,
        lambda: seconds_of(partial(_step_singles, singles, joint_actions)),
        lambda: seconds_of(partial(_step_parallel, parallel, joint_actions)),
    )
    return within(what, baseline / _STEPS, product / _STEPS, most=2)


def many() -> Iterator[Row]:
    """Compare a step of `parallel_env` with a step of one single environment for each bidder."""
    for bidders in (2, 5, 48):
        what = f"`parallel_env` step against {bidders} single ones"
        yield _parallel_against_singles(what, bidders)
    what = "`parallel_env` step against 5 single ones, censored, budgets"
    yield _parallel_against_singles(what, bidders=5, feedback="censored", budget=100.0)


def _run_and_report(horizon: int) -> None:
    """Run a tournament of 48 `shader`s and write its reports. Exit if the run fails."""
    with tempfile.TemporaryDirectory() as out:
        settings = Tournament(agents=["shader"], bidders=48, horizon=horizon, seeds=1)
        results = run_tournament(settings, out)
        if results.failures:
            first_traceback = next(iter(results.failures.values()))
            raise SystemExit(first_traceback)
        write_tournament_reports(results)


def tournament() -> Iterator[Row]:
    """Time a large tournament from its start to its reports."""
    _run_and_report(horizon=100)  # This loads the kernels.
    seconds = seconds_of(partial(_run_and_report, horizon=100_000))
    what = "A tournament of 48 `shader`s, 100,000 rounds, with oracles and reports"
    yield Row(what, product=duration(seconds), target="≤ 120 s", verdict=verdict(seconds <= 120))
