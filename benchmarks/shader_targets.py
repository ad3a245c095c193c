"""`python -m benchmarks.shader_targets`: what `shader` does in runs too long for the tests."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.delay_cases import CASES
from fpa_gym import best_lipschitz, make_agent
from fpa_gym.agents.shader import Shader
from fpa_gym.auction import Rules, rewards
from fpa_gym.envs import draw_sequence


def late_regret() -> None:
    for name, case in CASES.items():
        for horizon in (10**4, 10**5, 10**6):
            rounds, rules = draw_sequence(case(), horizon, 0), Rules(delay=case.delay)
            best, figures = best_lipschitz(*rounds).reward, []
            for spec in ("shader", "sew:rate=adaptive"):
                earned = rewards(make_agent(spec, horizon, 0).play_under(rules, *rounds), *rounds)
                figures.append(f"{spec} {(best - earned.sum()) / math.sqrt(horizon):.2f}")
            print(f"regret / sqrt(T), {name}, T = {horizon:,}: {', '.join(figures)}", flush=True)


def long_run() -> None:
    values, hobs = (1e6 * column for column in draw_sequence("correlated", 10**7, 0))
    last = slice(-(10**6), None)
    best = best_lipschitz(values[last] / 1e6, hobs[last] / 1e6).reward * 1e6
    for feedback in ("full", "patchy"):
        agent = Shader(horizon=len(values), seed=0)
        earned = rewards(agent.play_with(feedback, values, hobs), values, hobs)[last].sum()
        finite = all(np.isfinite(table).all() for table in agent.tables.values())
        print(f"1e7 rounds, {feedback}: finite {finite}, {earned / best:.1%} in the last million")


if __name__ == "__main__":
    late_regret()
    long_run()
