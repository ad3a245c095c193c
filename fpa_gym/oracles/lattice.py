"""The exact best Lipschitz policy, as a best path through a lattice of lines.

The lowest optimal policy is a maximum of cones with tips at rounds that it wins. So it rises along
a line (position - bid is constant) to a tip, falls from there along another (position + bid is
constant), and may turn up again at any crossing. A dynamic program takes the rising lines in order,
each across the falling lines that are still alive. A falling line dies where a rising one arrives
with as much reward, which few escape for long. Rounds under the band are always won and enter
through prefix sums, and rounds above it never are, so only those inside it give lines.

A path may dip below 0. It wins nothing there, so raising it to 0 afterwards loses nothing.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.oracles.chain import Band, Chain

_MARGIN = 1e-9  # keeps tips on the band's edge strictly inside
_NONE, _NEAR = -1, 16
_NEXT, _TIP, _LINE, _CONTESTED, _SURE = range(5)
"""Of a live falling line: the next higher one; the tip that its best path turned down at; the
rising line of its latest tip; and the rounds passed."""

Rounds = tuple[Floats, Floats, Floats, Floats, Floats, Floats]
"""The contested rounds' positions, values, HOBs and counts; the sure ones' positions, and their
prefix sums of value + position and value - position. Positions end with `_NEAR` infinities."""


class Lattice:
    """Building it is cheap. `crossings`, those inside `band`, bound the time that `solve` takes."""

    def __init__(self, chain: Chain, band: Band) -> None:
        self._chain = chain
        # Prices this close are a tie that rounding has split.
        self._tie = 2.0**-48 * (1 + chain.positions[-1])
        lower, upper = band.at(chain.positions)
        self._sure = chain.hobs < lower - 2 * _MARGIN
        inside = np.flatnonzero(~self._sure & (chain.hobs <= upper + 2 * _MARGIN))
        pairs = chain.values[inside] + 1j * chain.hobs[inside]
        _, first, self._counts = np.unique(pairs, return_index=True, return_counts=True)
        self._contested = inside[first]
        self._tips = self._contested[(chain.hobs < chain.values)[self._contested]]

        positions, hobs = chain.positions[self._tips], chain.hobs[self._tips]
        ends = [chain.positions[-1] + 2.0, -2.0]  # a path goes from one more tip to another
        self._falling, self._rows = np.unique(
            np.append(positions + hobs, ends), return_inverse=True
        )
        self._rising, self._lines = np.unique(
            np.append(positions - hobs, ends), return_inverse=True
        )
        first, self._last = self._inside(band, free=positions[hobs == 0])
        self.crossings = int(np.maximum(self._last - first + 1, 0).sum())

    def solve(self) -> tuple[float, Flags]:
        """The best reward, and the rounds that the best policy wins."""
        order = np.lexsort((self._rows, self._lines))
        tips = np.column_stack([self._lines[order], self._rows[order]])
        earlier, live = np.full(len(tips), _NONE), np.zeros((len(self._falling), 5), np.int64)
        lines = self._falling, self._rising, self._last
        reward = _best_path(
            *lines, tips, self._rounds(), self._tie, live, np.zeros(len(live)), earlier
        )
        turns, tip = np.zeros(len(self._sure), bool), earlier[-1]
        while tip > 0:
            turns[self._tips[order[tip]]], tip = True, earlier[tip]
        bids = self._chain.cheapest_bids(turns)
        return reward, self._sure | (bids + self._tie >= self._chain.hobs)

    def _rounds(self) -> Rounds:
        positions, values, hobs = (column[self._contested] for column in self._chain)
        sure_positions, sure_values = (
            self._chain.positions[self._sure],
            self._chain.values[self._sure],
        )
        sums = np.zeros((len(sure_positions) + 1, 2))
        sums[1:, 0] = (sure_values + sure_positions).cumsum(dtype=np.longdouble)
        sums[1:, 1] = (sure_values - sure_positions).cumsum(dtype=np.longdouble)
        counts, end = self._counts.astype(np.float64), np.full(_NEAR, np.inf)
        return (
            np.append(positions, end),
            values,
            hobs,
            counts,
            np.append(sure_positions, end),
            sums,
        )

    def _inside(self, band: Band, free: Floats) -> tuple[Indices, Indices]:
        """The first and last rising line that each falling line meets inside the band."""
        # A path may dip below a lower bound of 0, but not at a HOB of 0: every policy wins that.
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


@lean_kernel
def _best_path(
    falling: Floats,
    rising: Floats,
    last: Indices,
    tips: Indices,
    rounds: Rounds,
    tie: float,
    live: Indices,
    rewards: Floats,
    earlier: Indices,
) -> float:
    """`tips` are pairs of a rising and a falling line, in order. Fills in each one's `earlier`."""
    contested_at, _, _, _, sure_at, sums = rounds
    lowest, live[0, _NEXT], tip, reward = 0, _NONE, 1, 0.0
    while tip < len(tips):
        line = tips[tip, 0]
        while lowest != _NONE and last[lowest] < line:
            lowest = live[lowest, _NEXT]
        up, below, ahead = rising[line], _NONE, lowest
        reward, source, contested, sure = -np.inf, _NONE, 0, 0
        while tip < len(tips) and tips[tip, 0] == line:
            is_live = ahead != _NONE and ahead <= tips[tip, 1]
            row = ahead if is_live else tips[tip, 1]
            down, position = falling[row], (falling[row] + up) / 2
            contested_to = _count_before(
                contested_at, max(contested, live[row, _CONTESTED]), position
            )
            sure_to = _count_before(sure_at, max(sure, live[row, _SURE]), position)
            if reward > -np.inf:
                reward += sums[sure_to, 1] - sums[sure, 1] + up * (sure_to - sure)
                reward += _earned(rounds, contested, contested_to, -up, 1.0, tie)
            contested, sure, own = contested_to, sure_to, -np.inf
            if is_live:
                start, ahead = live[row, _SURE], live[row, _NEXT]
                own = rewards[row] + sums[sure, 0] - sums[start, 0] - down * (sure - start)
                own += _earned(rounds, live[row, _CONTESTED], contested, down, -1.0, tie)
            is_tip, survives = row == tips[tip, 1], own > reward
            if survives:
                reward, source = own, live[row, _TIP]
                below = _NONE if down < up - 4 * tie else below  # under 0, lower lines gain no more
            if is_tip:
                earlier[tip], live[row, _LINE] = source, line
                live[row, _TIP] = live[row, _TIP] if survives else tip
                while tip < len(tips) and tips[tip, 0] == line and tips[tip, 1] == row:
                    tip += 1
            # This line may be the tip's own, split off by rounding, and is then no rival.
            is_young = is_live and up - rising[live[row, _LINE]] <= 2 * tie
            stays = survives or is_young or (is_tip and reward > -np.inf)
            if below == _NONE:
                lowest = row if stays else ahead
            else:
                live[below, _NEXT] = row if stays else ahead
            if stays:
                live[row, _NEXT], live[row, _CONTESTED], live[row, _SURE] = ahead, contested, sure
                rewards[row], below = reward if is_tip else own, row
    return reward


@inlined
def _count_before(positions: Floats, known: int, limit: float) -> int:
    """How many of `positions` are below `limit`, given that the first `known` are."""
    leap = _NEAR
    while positions[np.uint64(known + _NEAR - 1)] < limit:
        ahead = min(known + leap, len(positions) - _NEAR)
        if positions[ahead - 1] < limit:
            known, leap = ahead, 2 * leap
        else:
            leap = max(leap // 4, _NEAR)
    passed = 0
    for step in range(_NEAR):  # with no branch, which the CPU could not foresee
        passed += positions[np.uint64(known + step)] < limit
    return known + passed


@inlined
def _earned(
    rounds: Rounds, start: int, stop: int, intercept: float, slope: float, tie: float
) -> float:
    positions, values, hobs, counts, _, _ = rounds
    total = 0.0
    for at in range(np.uint64(start), np.uint64(stop)):
        bid = intercept + slope * positions[at]
        total += (bid + tie >= hobs[at]) * counts[at] * (values[at] - bid)
    return total
