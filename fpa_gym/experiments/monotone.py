"""Experiment 4: regret against the monotone oracle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fpa_gym.agents import make_agent
from fpa_gym.auction import Floats, rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.evaluation import Experiment
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.experiments.study import (
    Claim,
    Study,
    draw_growth,
    draw_power,
    final_regrets,
    fitted_exponent,
)
from fpa_gym.oracles import best_monotone
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, panels, save_png

LEARNERS = ("chew_monotone", "sew")
BEST_BIDDER = "always 1/8"  # what the proof shows to be the best that a bidder can do
TRAP_ROUNDS = (4, 8, 16, 32, 52)


def run(study: Study) -> Iterator[Claim]:
    names = (*LEARNERS, BEST_BIDDER)
    legend = [(name, look(position)) for position, name in enumerate(names)]
    figure, (left, right) = panels(2, 2, (4.6, 3.4), [*legend, ("T/16; slope 1/2", ORACLE_LOOK)])
    trapped = np.array([_trap_regrets(seed) for seed in range(study.sized(2000, 200))])
    draw_power(left, TRAP_ROUNDS, TRAP_ROUNDS[-1] / 16, 1.0)
    for position in range(len(names)):
        draw_growth(left, TRAP_ROUNDS, trapped[:, position], position)
    entitle(left, "monotone_trap", "round", "regret")
    a_round = trapped[:, :, -1].T / TRAP_ROUNDS[-1]
    found = (
        f"{Estimate.of(each):.4f} for {name}" for name, each in zip(names, a_round, strict=True)
    )
    yield Claim("Regret a round on monotone_trap", "at least 1/16 = 0.0625", ", ".join(found))

    horizons = [2**power for power in study.sized(range(10, 19, 2), range(10, 15, 2))]
    experiment = Experiment(
        agents=LEARNERS, adversaries=["uniform"], horizons=horizons, oracle="monotone"
    )
    results = study.evaluate("monotone_random_values", experiment)
    regrets = [final_regrets(results, "uniform", agent) for agent in LEARNERS]
    draw_power(right, horizons, regrets[0][:, -1].mean() / 2, 0.5)
    for position, samples in enumerate(regrets):
        draw_growth(right, horizons, samples, position)
    entitle(right, "uniform: random values", "horizon T", "regret")
    save_png(figure, study.folder / "monotone.png")
    yield Claim(
        "Exponent of T in the monotone regret of chew_monotone, with random values",
        "at most 1/2 at full depth; ours is held at 3",
        fitted_exponent(horizons, regrets[0]),
    )


def _trap_regrets(seed: int) -> Floats:
    """A row for each bidder, and a column for each of `TRAP_ROUNDS`."""
    values, hobs = draw_sequence("monotone_trap", seed=seed)
    bids = [make_agent(name, len(values), seed).play(values, hobs) for name in LEARNERS]
    earned = rewards([*bids, np.full(len(values), 1 / 8)], values, hobs).cumsum(axis=1)
    best = [best_monotone(values[:stop], hobs[:stop]).reward for stop in TRAP_ROUNDS]
    return best - earned[:, np.subtract(TRAP_ROUNDS, 1)]
