"""Experiment 4: regret against the monotone oracle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from fpa_gym.agents import make_agent
from fpa_gym.auction import Floats, rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.evaluation import Experiment
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.experiments.study import (
    Claim,
    Study,
    draw_growth,
    final_regrets,
    fitted_exponent,
)
from fpa_gym.oracles import best_monotone
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, panels, save_png
from fpa_gym.reporting.figures import draw_power

LEARNERS = ("chew_monotone", "sew")
BEST_BIDDER = "always 1/8"  # The proof shows that no bidder does better on the trap.
_BIDDERS = (*LEARNERS, BEST_BIDDER)
TRAP_ROUNDS = (4, 8, 16, 32, 52)


def run(study: Study) -> Iterator[Claim]:
    """Run both parts of the experiment, draw `monotone.png`, and yield their claims."""
    legend = [(name, look(position)) for position, name in enumerate(_BIDDERS)]
    figure, (left, right) = panels(2, 2, (4.6, 3.4), [*legend, ("T/16; slope 1/2", ORACLE_LOOK)])
    yield _run_trap(study, left)
    random_values_claim = _run_random_values(study, right)
    save_png(figure, study.folder / "monotone.png")
    yield random_values_claim


def _run_trap(study: Study, panel: Axes) -> Claim:
    """Draw the regret on the sequence that forces it to be linear, and return the claim."""
    seeds = range(study.sized(2000, 200))
    regrets = np.array([_trap_regrets(seed) for seed in seeds])  # By seed, bidder and round.
    horizon = TRAP_ROUNDS[-1]
    draw_power(panel, TRAP_ROUNDS, last=horizon / 16, power=1.0)
    found = []
    for position, name in enumerate(_BIDDERS):
        draw_growth(panel, TRAP_ROUNDS, regrets[:, position], position)
        per_round = Estimate.of(regrets[:, position, -1] / horizon)
        found.append(f"{per_round:.4f} for {name}")
    entitle(panel, "monotone_trap", "round", "regret")
    return Claim("Regret a round on monotone_trap", "at least 1/16 = 0.0625", ", ".join(found))


def _run_random_values(study: Study, panel: Axes) -> Claim:
    """Draw the regret at growing horizons when values are random, and return the claim."""
    horizons = [2**power for power in study.sized(range(10, 19, 2), range(10, 15, 2))]
    experiment = Experiment(
        agents=LEARNERS, adversaries=["uniform"], horizons=horizons, oracle="monotone"
    )
    results = study.evaluate("monotone_random_values", experiment)
    regrets = {agent: final_regrets(results, "uniform", agent) for agent in LEARNERS}
    draw_power(panel, horizons, last=regrets["chew_monotone"][:, -1].mean() / 2, power=0.5)
    for position, samples in enumerate(regrets.values()):
        draw_growth(panel, horizons, samples, position)
    entitle(panel, "uniform: random values", "horizon T", "regret")
    return Claim(
        "Exponent of T in the monotone regret of chew_monotone, with random values",
        "at most 1/2 at full depth; ours is held at 3",
        fitted_exponent(horizons, regrets["chew_monotone"]),
    )


def _trap_regrets(seed: int) -> Floats:
    """Return one seed's regrets, with a row for each bidder and a column for each `TRAP_ROUNDS`."""
    values, hobs = draw_sequence("monotone_trap", seed=seed)
    bids = [make_agent(name, len(values), seed).play(values, hobs) for name in LEARNERS]
    earned = rewards([*bids, np.full(len(values), 1 / 8)], values, hobs).cumsum(axis=1)
    best = [best_monotone(values[:stop], hobs[:stop]).reward for stop in TRAP_ROUNDS]
    return best - earned[:, np.subtract(TRAP_ROUNDS, 1)]
