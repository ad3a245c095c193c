"""Experiment 3: SEW's time and memory against the horizon."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from fpa_gym.agents.sew import Sew
from fpa_gym.envs import draw_sequence
from fpa_gym.experiments.study import Claim, Study, draw_growth, fitted_exponent
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, panels, save_png
from fpa_gym.reporting.figures import draw_power


def run(study: Study) -> Iterator[Claim]:
    """Time SEW at growing horizons, draw `sew_cost.png`, and yield the fitted exponents."""
    # The horizons are powers of 4, since the number of levels rises by one at each.
    horizons = [4**power for power in study.sized(range(5, 12), range(5, 9))]
    _measure(horizons[0], seed=0)  # This loads the kernel, which must not be timed.
    costs = np.array([[_measure(horizon, seed) for horizon in horizons] for seed in range(3)])
    seconds, megabytes = np.moveaxis(costs, -1, 0)  # Each is by seed and horizon.

    figure, axes = panels(2, 2, (4.4, 3.4), [("sew", look(0)), ("the paper's order", ORACLE_LOOK)])
    plots = (
        ("time, beside T^1.5", "seconds", seconds, 1.5),
        ("tables, beside T", "MB", megabytes, 1),
    )
    for panel, (title, unit, samples, power) in zip(axes, plots, strict=True):
        draw_power(panel, horizons, 2 * samples[:, -1].mean(), power)
        draw_growth(panel, horizons, samples, 0)
        entitle(panel, title, "horizon T", unit)
    save_png(figure, study.folder / "sew_cost.png")
    last_step = fitted_exponent(horizons[-2:], seconds[:, -2:])
    timing = f"{fitted_exponent(horizons, seconds)}; {last_step} between the two longest runs"
    yield Claim("Exponent of T in SEW's time", "at most 3/2", timing)
    yield Claim(
        "Exponent of T in SEW's memory", "at most 1", fitted_exponent(horizons, megabytes[:1])
    )


def _measure(horizon: int, seed: int) -> tuple[float, float]:
    """Return the seconds that SEW takes to be built and to play, and its tables' megabytes."""
    values, hobs = draw_sequence("correlated", horizon, seed)
    started = time.perf_counter()
    agent = Sew(horizon, seed)
    agent.play(values, hobs)
    seconds = time.perf_counter() - started
    return seconds, sum(table.nbytes for table in agent.tables.values()) / 1e6
