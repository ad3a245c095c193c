"""The paper gives its baselines about the best window in hindsight. So do we, from a ladder."""

from __future__ import annotations

from collections.abc import Sequence

from fpa_gym.evaluation import Comparison, Series

BASELINES = ("linear_shading", "nonlinear_shading", "distribution_learning")
LADDER = (30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000)
_MOST_REFITS = 2000


def with_ladder(agents: Sequence[str], *horizons: int) -> list[str]:
    """`agents`, and after each baseline, whose own window is a day, the same with the others."""
    windows = [w for w in LADDER if any(size / _MOST_REFITS <= w < size for size in horizons)]
    specs = []
    for agent in agents:
        specs += [agent, *(f"{agent}:window={w}" for w in windows if agent in BASELINES)]
    return specs


def at_best_windows(comparison: Comparison) -> dict[str, Series]:
    """Each agent's series by its name; of a baseline, the one that earned most."""
    best: dict[str, Series] = {}
    for series in comparison.ranking():
        best.setdefault(_name(series), series)
    return {_name(series): best[_name(series)] for series in comparison.series}


def _name(series: Series) -> str:
    return series.agent.partition(":window=")[0]
