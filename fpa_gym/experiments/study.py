"""What the experiments share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats
from fpa_gym.evaluation import Experiment, LogSource, Results, evaluate
from fpa_gym.evaluation.growth import fit_exponent
from fpa_gym.reporting.canvas import look
from fpa_gym.reporting.figures import draw_on_log_axes
from fpa_gym.reporting.terminal import ProgressBar

Size = TypeVar("Size")


class Claim(NamedTuple):
    """A row of `claims.md`: what is measured, what the paper says, and what we found."""

    claim: str
    paper: str
    ours: str


@dataclass
class Study:
    """The settings that all experiments share. They are the arguments of `reproduce`."""

    folder: Path
    quick: bool
    jobs: int
    logs: Sequence[LogSource] = ()

    def sized(self, full: Size, quick: Size) -> Size:
        """Return the size for a full run, or the one for a quick run."""
        return quick if self.quick else full

    def evaluate(self, name: str, experiment: Experiment) -> Results:
        """Run an ordinary evaluation, in a folder that `fpa-gym report` can open."""
        with ProgressBar(name) as bar:
            results = evaluate(experiment, self.folder / name, jobs=self.jobs, observer=bar)
        if failures := results.failures():
            raise RuntimeError(f"a run of {name} failed:\n{failures[0]['traceback']}")
        return results


def final_regrets(results: Results, market: str, agent: str) -> Floats:
    """Return an agent's regrets on a market, by seed (rows) and horizon (columns)."""
    return np.column_stack(
        [
            series.regrets[:, -1]
            for comparison in results.comparisons
            for series in comparison.series
            if (comparison.market.name, series.agent) == (market, agent)
        ]
    )


def fitted_exponent(sizes: ArrayLike, samples: Floats) -> str:
    """Fit each row's slope in log-log, and return their mean and its 95% interval as text."""
    exponent = fit_exponent(sizes, samples)
    return "none: not positive throughout" if exponent is None else format(exponent, ".2f")


def draw_growth(panel: Axes, sizes: ArrayLike, samples: Floats, position: int) -> None:
    """Draw the rows' means with 95% bars on log-log axes, in the style of that `position`."""
    draw_on_log_axes(panel, sizes, samples, look(position))
