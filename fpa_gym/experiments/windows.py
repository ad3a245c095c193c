"""The paper gives its baselines about the best window in hindsight. So do we, from a ladder."""

from __future__ import annotations

from collections.abc import Sequence

from fpa_gym.evaluation import Comparison, Series

BASELINES = ("linear_shading", "nonlinear_shading", "distribution_learning")
LADDER = (30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000)
"""The windows to try, in rounds."""
_MOST_REFITS = 2000
"""A window that needs more refits than this in a run is too slow to try."""


def with_ladder(agents: Sequence[str], *horizons: int) -> list[str]:
    """Return the agents' specs, with each baseline also at the windows that suit a horizon.

    A baseline's own window is a day.
    """
    windows = [
        window
        for window in LADDER
        if any(horizon / _MOST_REFITS <= window < horizon for horizon in horizons)
    ]
    specs = []
    for agent in agents:
        specs.append(agent)
        if agent in BASELINES:
            specs += [f"{agent}:window={window}" for window in windows]
    return specs


def at_best_windows(comparison: Comparison) -> dict[str, Series]:
    """Return each agent's series by its name. For a baseline, it is that of its best window."""
    best: dict[str, Series] = {}
    for series in comparison.ranking():
        best.setdefault(_name(series), series)
    return {_name(series): best[_name(series)] for series in comparison.series}


def _name(series: Series) -> str:
    """Return the agent's spec without its window."""
    return series.agent.partition(":window=")[0]
