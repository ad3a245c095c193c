"""The figure that `Results.plot` returns."""

from __future__ import annotations

from matplotlib.figure import Figure

from fpa_gym.evaluation import Results
from fpa_gym.evaluation.growth import growths_of
from fpa_gym.reporting.canvas import own_style
from fpa_gym.reporting.figures import Figures
from fpa_gym.utils.errors import UsageError


def plot_results(results: Results, by: str | None) -> Figure:
    """Draw regret by "round" or by "horizon". With None, by horizon if there are several."""
    if by not in (None, "round", "horizon"):
        raise UsageError(f"by must be 'round' or 'horizon', got {by!r}")
    if not results.comparisons:
        raise UsageError("no run has finished, so there is nothing to plot")
    growths = growths_of(results.comparisons)
    if by == "horizon" and not growths:
        raise UsageError("a plot by horizon needs runs at several horizons")

    with own_style():
        figures = Figures(results.manifest.experiment.agents)
        if growths and by != "round":
            return figures.regret_by_horizon(growths)
        return figures.regret_overview(results.comparisons)
