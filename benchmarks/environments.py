"""The environments' speed, beside CartPole's."""

from __future__ import annotations

import compileall
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

import fpa_gym
from benchmarks.timing import MARKETS, Row, best_of, faster, seconds_of, within

ENV_ID = "fpa_gym:FirstPriceAuction-v0"


def _seconds_per_step(env: Any, steps: int, resets_itself: bool) -> float:
    """Return the seconds per step, including resets and the drawing of rounds.

    The actions are sampled beforehand: a thousand of them, which are then repeated.
    """
    env.action_space.seed(0)
    sampled = [env.action_space.sample() for _ in range(1000)]
    actions = sampled * (steps // len(sampled))

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return seconds_of(run) / steps


def stepping() -> Iterator[Row]:
    """Compare a step of the auction with one of CartPole, as single and as vector environments."""
    time_single = partial(_seconds_per_step, steps=50_000, resets_itself=False)
    time_vector = partial(_seconds_per_step, steps=10_000, resets_itself=True)
    for market in MARKETS:
        cartpole = gym.make("CartPole-v1")
        auction = gym.make(ENV_ID, adversary=market)
        baseline, product = best_of(
            5,
            partial(time_single, cartpole),
            partial(time_single, auction),
        )
        yield faster(f"`env.step` against CartPole-v1, {market}", baseline, product, least=3)

        cartpoles = gym.make_vec("CartPole-v1", num_envs=1024)
        auctions = gym.make_vec(ENV_ID, num_envs=1024, adversary=market)
        baseline, product = best_of(
            5,
            partial(time_vector, cartpoles),
            partial(time_vector, auctions),
        )
        what = f"Vector step, 1,024 wide, against CartPole's, {market}"
        yield faster(what, baseline, product, least=2)


def _seconds_in_new_process(statement: str) -> float:
    """Return the seconds that the statement takes in a new process, without Python's own start."""
    script = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", script]))


def importing() -> Iterator[Row]:
    """Compare importing fpa-gym and making an environment with importing Gymnasium alone."""
    # pip compiles an installed package to bytecode, as it has done for Gymnasium.
    compileall.compile_dir(Path(fpa_gym.__file__).parent, quiet=2)
    import_and_make = f"import gymnasium, fpa_gym; gymnasium.make({ENV_ID!r})"
    baseline, product = best_of(
        15,
        partial(_seconds_in_new_process, "import gymnasium"),
        partial(_seconds_in_new_process, import_and_make),
    )
    what = "`import fpa_gym` and `gym.make`, against `import gymnasium`"
    yield within(what, baseline, product, most=1.5)
