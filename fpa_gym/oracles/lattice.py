"""The exact best Lipschitz policy, as a best path through a lattice of lines.

An optimal policy is a maximum of cones with tips at rounds that it wins. So it zigzags along the
falling lines (position + bid is constant) and the rising lines (position - bid is constant) through
such rounds. With both kinds sorted, every turn leads to a later line: the best path is a dynamic
program over their crossings. Rounds under the band are always won and enter through prefix sums,
and rounds above it never are, so only those inside it give lines.

A path may dip below 0. It wins nothing there, so raising it to 0 afterwards loses nothing.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.compiled import inlined, kernel
from fpa_gym.oracles.chain import Band, Chain

_MARGIN = 1e-9  # keeps tips on the band's edge strictly inside


class Lattice:
    """The crossings inside `band`. Building it is cheap; `solve` takes time by `crossings`."""

    def __init__(self, chain: Chain, band: Band) -> None:
        self._chain = chain
        # Prices this close are a tie that rounding has split.
        self._tie = 2.0**-48 * (1 + chain.positions[-1])
        lower, upper = band.at(chain.positions)
        self._sure = chain.hobs < lower - 2 * _MARGIN
        contested = ~self._sure & (chain.hobs <= upper + 2 * _MARGIN)
        self._contested = _merge_equal(*(column[contested] for column in chain))

        positions, values, hobs, _ = self._contested.T
        ends = [-2.0, chain.positions[-1] + 2.0]
        self._falling = np.unique(np.append((positions + hobs)[hobs < values], ends))
        self._rising = np.unique(np.append((positions - hobs)[hobs < values], ends))
        self._first, self._last = self._inside(band)
        self._offsets = np.append(0, np.maximum(self._last - self._first + 1, 0).cumsum())
        self.crossings = int(self._offsets[-1])

    def solve(self) -> tuple[float, Flags]:
        """The best reward, and the rounds that the best policy wins."""
        positions, values, hobs = self._chain
        sure_positions, sure_values = positions[self._sure], values[self._sure]
        sums = np.zeros((len(sure_positions) + 1, 2))
        sums[1:, 0] = (sure_values + sure_positions).cumsum(dtype=np.longdouble)
        sums[1:, 1] = (sure_values - sure_positions).cumsum(dtype=np.longdouble)
        lines = self._falling, self._rising, self._first, self._last, self._offsets
        reward, turns = _best_path(*lines, self._contested, sure_positions, sums, self._tie)
        bids = _bids_along(*lines, turns, positions)
        return reward, self._sure | (bids + self._tie >= hobs)

    def _inside(self, band: Band) -> tuple[Indices, Indices]:
        """The first and last rising line that each falling line meets inside the band."""
        # A path may dip below a lower bound of 0, but not at a HOB of 0: every policy wins that.
        positions, values, hobs, _ = self._contested.T
        free = positions[(hobs == 0) & (hobs < values)]
        positions = np.append(band.positions[band.lower > 0], free)
        lower = np.append(band.lower[band.lower > 0], np.zeros(len(free))) - _MARGIN
        order = np.argsort(positions + lower)
        next_floor = np.searchsorted((positions + lower)[order], self._falling, side="right")
        limits = np.append((positions - lower)[order], np.inf)
        last = np.minimum.accumulate(limits[::-1])[::-1][next_floor]
        upper = band.upper + _MARGIN
        previous_ceiling = np.searchsorted(band.positions + upper, self._falling)
        first = np.append(-np.inf, band.positions - upper)[previous_ceiling]
        first_line = np.minimum(np.searchsorted(self._rising, first), len(self._rising) - 1)
        return first_line, np.searchsorted(self._rising, last, side="right") - 1


def _merge_equal(positions: Floats, values: Floats, hobs: Floats) -> Floats:
    """Rows of position, value, HOB and how often that round occurs."""
    _, first, counts = np.unique(values + 1j * hobs, return_index=True, return_counts=True)
    return np.column_stack([positions[first], values[first], hobs[first], counts])


@kernel
def _best_path(
    falling: Floats,
    rising: Floats,
    first: Indices,
    last: Indices,
    offsets: Indices,
    contested: Floats,
    sure: Floats,
    sums: Floats,
    tie: float,
) -> tuple[float, NDArray[np.uint8]]:
    """The best reward, and a bit for each crossing: whether the best way there was falling."""
    turns = np.zeros(offsets[-1] // 8 + 1, np.uint8)
    contested_at = np.append(contested[:, 0], np.inf)
    sure_at = np.append(sure, np.inf)
    # For each rising line, at its latest crossing: the best reward, and the rounds passed.
    best = np.full(len(rising), -np.inf)
    contested_passed = np.zeros(len(rising), np.int64)
    sure_passed = np.zeros(len(rising), np.int64)
    best[0] = 0.0
    for row in range(len(falling)):
        down, reward, contested_from, sure_from = falling[row], -np.inf, 0, 0
        for line in range(first[row], last[row] + 1):
            up = rising[line]
            position = (down + up) / 2
            contested_to = max(contested_from, contested_passed[line])
            contested_to = _count_before(contested_at, contested_to, position)
            sure_to = _count_before(sure_at, max(sure_from, sure_passed[line]), position)
            if reward > -np.inf:
                reward += sums[sure_to, 0] - sums[sure_from, 0] - down * (sure_to - sure_from)
                reward += _earned(contested, contested_from, contested_to, down, -1.0, tie)
            by_rising = best[line]
            if by_rising > -np.inf:
                start = sure_passed[line]
                by_rising += sums[sure_to, 1] - sums[start, 1] + up * (sure_to - start)
                by_rising += _earned(contested, contested_passed[line], contested_to, -up, 1.0, tie)
            bit = offsets[row] + line - first[row]
            turns[bit >> 3] |= (reward > by_rising) << (bit & 7)
            best[line] = reward = max(reward, by_rising)
            contested_passed[line] = contested_from = contested_to
            sure_passed[line] = sure_from = sure_to
    return best[-1], turns


@inlined
def _count_before(positions: Floats, known: int, limit: float) -> int:
    """How many of `positions` are below `limit`, given that the first `known` are."""
    leap = 1
    while positions[known] < limit:
        ahead = min(known + leap, len(positions) - 1)
        if positions[ahead] < limit:
            known, leap = ahead, 2 * leap
        else:
            known, leap = known + 1, max(leap // 4, 1)
    return known


@inlined
def _earned(
    contested: Floats, start: int, stop: int, intercept: float, slope: float, tie: float
) -> float:
    total = 0.0
    for index in range(start, stop):
        bid = intercept + slope * contested[index, 0]
        won = bid + tie >= contested[index, 2]
        total += won * contested[index, 3] * (contested[index, 1] - bid)
    return total


@kernel
def _bids_along(
    falling: Floats,
    rising: Floats,
    first: Indices,
    last: Indices,
    offsets: Indices,
    turns: NDArray[np.uint8],
    positions: Floats,
) -> Floats:
    bids = np.empty(len(positions))
    row, line, index = len(falling) - 1, len(rising) - 1, len(positions) - 1
    while index >= 0:
        bit = offsets[row] + line - first[row]
        if turns[bit >> 3] >> (bit & 7) & 1:
            intercept, slope, line = falling[row], -1.0, line - 1
        else:
            intercept, slope, row = -rising[line], 1.0, row - 1
        while index >= 0 and positions[index] >= (falling[row] + rising[line]) / 2:
            bids[index] = intercept + slope * positions[index]
            index -= 1
    return bids
