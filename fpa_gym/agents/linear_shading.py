"""The paper's competing policy 1."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.auction import ROUND_UP, Floats


class LinearShading(WindowedAgent):
    """Bids θ × value, with the θ that would have earned most on the day before, found exactly."""

    def _first_policy(self, longest_day: int) -> Floats:
        return np.array([0.5])

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        if np.any(hobs < values):  # else every θ earns nothing
            policy[0] = best_fraction(values, hobs)

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        return policy[0] * values


def best_fraction(values: Floats, hobs: Floats) -> float:
    """Between two rounds' HOB-to-value ratios a higher θ only pays more, so the best is one."""
    winnable = hobs < values
    ratios = hobs[winnable] / values[winnable]
    order = np.argsort(ratios)
    earned = (1 - ratios[order]) * values[winnable][order].cumsum()
    return min(float(ratios[order[np.argmax(earned)]]) * ROUND_UP, 1.0)
