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

ID = "fpa_gym:FirstPriceAuction-v0"


def _step(env: Any, steps: int, resets_itself: bool) -> float:
    """Seconds a step, with the resets and all drawing of rounds, on actions sampled beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1000)] * (steps // 1000)

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return seconds_of(run) / steps


def stepping() -> Iterator[Row]:
    for market in MARKETS:
        singles = gym.make("CartPole-v1"), gym.make(ID, adversary=market)
        baseline, product = best_of(5, *(partial(_step, env, 50_000, False) for env in singles))
        yield faster(f"`env.step` against CartPole-v1, {market}", baseline, product, least=3)
        vectors = gym.make_vec("CartPole-v1", 1024), gym.make_vec(ID, 1024, adversary=market)
        baseline, product = best_of(5, *(partial(_step, env, 10_000, True) for env in vectors))
        yield faster(f"Vector step, 1,024 wide, against CartPole's, {market}", baseline, product, 2)


def _in_new_process(statement: str) -> float:
    script = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", script]))


def importing() -> Iterator[Row]:
    compileall.compile_dir(Path(fpa_gym.__file__).parent, quiet=2)  # as pip does for both
    statements = "import gymnasium", f"import gymnasium, fpa_gym; gymnasium.make({ID!r})"
    baseline, product = best_of(15, *(partial(_in_new_process, each) for each in statements))
    yield within(
        "`import fpa_gym` and `gym.make`, against `import gymnasium`", baseline, product, 1.5
    )
