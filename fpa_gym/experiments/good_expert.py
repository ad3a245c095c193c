"""Experiment 2: regret against the good expert's gap Δ."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fpa_gym.agents.components.good_expert import GoodExpertWeights, lower_bound_rewards
from fpa_gym.experiments.study import Claim, Study, draw_growth, fitted_exponent
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, panels, save_png
from fpa_gym.reporting.figures import draw_power

EXPERTS = 16


def run(study: Study) -> Iterator[Claim]:
    """Measure regret at several gaps, draw `good_expert.png`, and yield the claims."""
    # The theorem holds for gaps from (1 + ln T)² ln K / T on.
    horizon = study.sized(2**18, 2**14)
    least_power = study.sized(-9, -5)
    gaps = 2.0 ** np.arange(least_power, -1)
    seeds = range(study.sized(20, 5))
    regrets = np.array([[_regret(horizon, gap, seed) for gap in gaps] for seed in seeds])
    scale = np.sqrt(horizon * gaps * math.log(EXPERTS))

    legend = [("exponential weights", look(0)), ("sqrt(TΔ ln K)", ORACLE_LOOK)]
    figure, (panel,) = panels(1, 1, (5.0, 3.6), legend)
    draw_power(panel, gaps, scale[-1], 0.5)
    draw_growth(panel, gaps, regrets, 0)
    entitle(panel, f"T = {horizon:,}, K = {EXPERTS}", "gap Δ", "regret")
    save_png(figure, study.folder / "good_expert.png")
    ratios = regrets.mean(axis=0) / scale
    yield Claim("Exponent of Δ in the good-expert regret", "1/2", fitted_exponent(gaps, regrets))
    yield Claim(
        "Good-expert regret over sqrt(TΔ ln K)",
        "from 1/16 to 4, plus a logarithmic term",
        f"from {ratios.min():.2f} to {ratios.max():.2f}",
    )


def _regret(horizon: int, gap: float, seed: int) -> float:
    """Return the regret against the best expert, on the rewards of the paper's lower bound."""
    rewards = lower_bound_rewards(horizon, EXPERTS, gap, seed)
    return rewards.sum(axis=0).max() - GoodExpertWeights(EXPERTS, gap).play(rewards).sum()
