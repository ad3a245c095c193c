"""Experiment 1: regret against the horizon."""

from __future__ import annotations

from collections.abc import Iterator

from fpa_gym.evaluation import Experiment
from fpa_gym.experiments.study import (
    Claim,
    Study,
    draw_growth,
    final_regrets,
    fitted_exponent,
)
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, panels, save_png
from fpa_gym.reporting.figures import draw_power

MARKETS = ("uniform", "correlated", "lower_bound")
BOUNDS = {
    "sew": "at most 1/2, up to logarithms",
    "sew:rate=theory": "at most 1/2, up to logarithms",
    "ew": "at most 2/3, up to logarithms",
    "chew": "at most 1/2 at full depth; ours is held at 3",
}
"""For each agent, the paper's bound on the exponent of T in its regret."""


def run(study: Study) -> Iterator[Claim]:
    """Evaluate at growing horizons, draw `regret_growth.png`, and yield the fitted exponents."""
    horizons = [2**power for power in study.sized(range(10, 21), range(10, 14))]
    experiment = Experiment(agents=list(BOUNDS), adversaries=MARKETS, horizons=horizons, seeds=3)
    results = study.evaluate("regret_growth", experiment)
    legend = [(agent, look(position)) for position, agent in enumerate(BOUNDS)]
    figure, axes = panels(len(MARKETS), 3, (3.8, 3.4), [*legend, ("slope 1/2", ORACLE_LOOK)])
    for panel, market in zip(axes, MARKETS, strict=True):
        longest_regret = final_regrets(results, market, "sew")[:, -1].mean()
        draw_power(panel, horizons, last=longest_regret / 2, power=0.5)
        for position, agent in enumerate(BOUNDS):
            draw_growth(panel, horizons, final_regrets(results, market, agent), position)
        entitle(panel, market, "horizon T", "regret")
    save_png(figure, study.folder / "regret_growth.png")
    for agent, bound in BOUNDS.items():
        fits = []
        for market in MARKETS:
            exponent = fitted_exponent(horizons, final_regrets(results, market, agent))
            fits.append(f"{exponent} on {market}")
        yield Claim(f"Exponent of T in the regret of {agent}", bound, ", ".join(fits))
