"""The paper's competing policy 2."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.agents.linear_shading import best_fraction
from fpa_gym.auction import ROUND_UP, Floats, check_count, rewards
from fpa_gym.compiled import kernel


@dataclass(eq=False, kw_only=True)
class NonlinearShading(WindowedAgent):
    """Bids ln(1 + θ1 θ2 value) / θ2, with the θ that would have earned most on the day before.

    θ2 is 0 (linear shading) or on a grid from 2^-4 to 2^12 with 3 × `resolution` points an octave.
    θ1 is tried at 512 × `resolution` quantiles of the values that just win a round.
    """

    resolution: int = 1

    def _make_tables(self) -> Tables:
        self._bends = np.logspace(
            -4, 12, 48 * check_count("resolution", self.resolution) + 1, base=2
        )
        return super()._make_tables()

    def _first_policy(self, longest_day: int) -> Floats:
        return np.array([0.5, 0.0])

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        winnable = hobs < values
        if not winnable.any():
            return
        values, hobs = values[winnable], hobs[winnable]
        groups = np.empty(len(values), np.int64)
        groups[np.argsort(values)] = np.arange(len(values)) * 32 * self.resolution // len(values)
        candidates = [np.array([best_fraction(values, hobs), 0.0])]
        for bend in self._bends:
            with np.errstate(over="ignore"):
                needed = np.expm1(bend * hobs) / bend / values
            order = np.argsort(needed)
            slope = _best_slope(needed, order, values, groups, bend, 512 * self.resolution)
            candidates.append(np.array([min(slope * ROUND_UP, 1.0), bend]))
        earned = [rewards(self._bids(values, theta), values, hobs).sum() for theta in candidates]
        policy[:] = candidates[np.argmax(earned)]

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        slope, bend = policy.tolist()
        return np.log1p(slope * bend * values) / bend if bend else slope * values


@kernel
def _best_slope(
    needed: Floats,
    order: NDArray[np.int64],
    values: Floats,
    groups: NDArray[np.int64],
    bend: float,
    tries: int,
) -> float:
    """The best θ1 for one θ2. Won rounds of nearly equal value are priced at their mean value."""
    wins, won_value = np.zeros(groups.max() + 1), np.zeros(groups.max() + 1)
    best, most, next_try = 0.0, 0.0, 0
    for rank, index in enumerate(order):
        slope = needed[index]
        if slope > 1.0:
            break
        wins[groups[index]] += 1
        won_value[groups[index]] += values[index]
        following = needed[order[rank + 1]] if rank + 1 < len(order) else np.inf
        if following > 1.0 or (rank >= next_try and following > slope):
            earned, next_try = 0.0, rank + len(order) // tries
            for group in range(len(wins)):
                if wins[group]:
                    bid = math.log1p(slope * bend * won_value[group] / wins[group]) / bend
                    earned += won_value[group] - wins[group] * bid
            if earned > most:
                best, most = slope, earned
    return best
