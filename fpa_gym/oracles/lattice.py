"""The exact best Lipschitz policy, as a best path through a lattice of lines.

The lowest optimal policy is a maximum of cones with tips at rounds that it wins. So it rises along
a line (position - bid is constant) to a tip, falls from there along another (position + bid is
constant), and may turn up again at any crossing. A dynamic program, in `lattice_kernels.py`, takes
the rising lines in order, each across the falling lines that are still alive. A falling line dies
where a rising one arrives with as much reward, which few escape for long.

Rounds under the band are sure: they are always won, and enter through prefix sums. Rounds above it
are never won. Those inside it are contested, and only the profitable ones among them are tips.

A path may dip below 0. It wins nothing there, so raising it to 0 afterwards loses nothing.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.lattice_kernels import (
    DESCENT,
    LOOKAHEAD,
    NONE,
    TIP,
    ContestedRounds,
    LatticeLines,
    SureRounds,
    climb_rising_lines,
)

_MARGIN = 1e-9  # The band is widened by this, so that tips on its edge are strictly inside.
_RELATIVE_TIE = 2.0**-48  # A few rounding errors, as a share of the largest line constant.
_RUN_UP = 2.0  # A path starts and ends this far outside the rounds, and so can reach any bid.
_TIPS_PER_CALL = 1024  # Python can answer Ctrl-C only between calls of a kernel.


class Lattice:
    """The lines through the rounds inside `band`. Making it is cheap, and `solve` does the work.

    Attributes:
        crossings: How many crossings lie inside the band, which bounds the time that `solve` takes.
    """

    def __init__(self, chain: Chain, band: Band) -> None:
        self._chain = chain
        lower, upper = band.at(chain.positions)
        self._is_sure = chain.hobs < lower - 2 * _MARGIN
        inside = np.flatnonzero(~self._is_sure & (chain.hobs <= upper + 2 * _MARGIN))
        # Equal rounds are merged. As complex numbers, pairs sort by value and then by HOB.
        pairs = chain.values[inside] + 1j * chain.hobs[inside]
        _, distinct, self._counts = np.unique(pairs, return_index=True, return_counts=True)
        self._contested = inside[distinct]
        self._tip_rounds = self._contested[(chain.hobs < chain.values)[self._contested]]

        positions = chain.positions[self._tip_rounds]
        hobs = chain.hobs[self._tip_rounds]
        # Every path goes from one extra tip to another, both at the bid 0.
        ends = [-_RUN_UP, chain.positions[-1] + _RUN_UP]
        falling, self._falling_of_tip = np.unique(
            np.append(positions + hobs, ends), return_inverse=True
        )
        rising, self._rising_of_tip = np.unique(
            np.append(positions - hobs, ends), return_inverse=True
        )
        first_rising = _first_rising_inside(band, rising, falling)
        last_rising = _last_rising_inside(band, rising, falling, free_wins=positions[hobs == 0])
        tie = _RELATIVE_TIE * (1 + chain.positions[-1])
        self._lines = LatticeLines(rising, falling, last_rising, tie)
        self.crossings = int(np.maximum(last_rising - first_rising + 1, 0).sum())

    def solve(self) -> tuple[float, Flags]:
        """Return the best reward, and for each round whether the best policy wins it."""
        order = np.lexsort((self._falling_of_tip, self._rising_of_tip))
        tips = np.empty(len(order), TIP)
        tips["rising"] = self._rising_of_tip[order]
        tips["falling"] = self._falling_of_tip[order]
        tips["previous"] = NONE

        # At first only the lowest falling line is alive: the one through tip 0, the extra start.
        descents = np.zeros(len(self._lines.falling), DESCENT)
        descents["next_live"][0] = NONE
        lowest_live = 0
        tip = 1
        contested = self._contested_rounds()
        sure = self._sure_rounds()
        while tip < len(tips):
            stop = min(tip + _TIPS_PER_CALL, len(tips))
            lowest_live, tip, reward = climb_rising_lines(
                self._lines, contested, sure, tips, descents, lowest_live, tip, stop
            )

        # Walk back from the extra end, over the tips at which the best path turned down.
        is_turn = np.zeros(len(self._is_sure), bool)
        previous = tips["previous"]
        tip = previous[-1]
        while tip > 0:
            is_turn[self._tip_rounds[order[tip]]] = True
            tip = previous[tip]
        bids = self._chain.cheapest_bids(is_turn)
        return reward, self._is_sure | (bids + self._lines.tie >= self._chain.hobs)

    def _contested_rounds(self) -> ContestedRounds:
        return ContestedRounds(
            positions=_with_lookahead(self._chain.positions[self._contested]),
            values=self._chain.values[self._contested],
            hobs=self._chain.hobs[self._contested],
            counts=self._counts.astype(np.float64),
        )

    def _sure_rounds(self) -> SureRounds:
        positions = self._chain.positions[self._is_sure]
        values = self._chain.values[self._is_sure]
        return SureRounds(
            positions=_with_lookahead(positions),
            rising_sums=_prefix_sums(values - positions),
            falling_sums=_prefix_sums(values + positions),
        )


def _with_lookahead(positions: Floats) -> Floats:
    """Return the positions, followed by the infinities that the kernel's search may read."""
    return np.append(positions, np.full(LOOKAHEAD, np.inf))


def _prefix_sums(terms: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2... terms, added up in extended precision."""
    sums = np.zeros(len(terms) + 1)
    sums[1:] = terms.cumsum(dtype=np.longdouble)
    return sums


def _first_rising_inside(band: Band, rising: Floats, falling: Floats) -> Indices:
    """Return, for each falling line, the first rising line that it meets inside the band.

    That is the rising line through the last point of the band's ceiling that it passes above.
    """
    ceiling = band.upper + _MARGIN
    points_passed = np.searchsorted(band.positions + ceiling, falling)
    least_up = np.append(-np.inf, band.positions - ceiling)[points_passed]
    return np.minimum(np.searchsorted(rising, least_up), len(rising) - 1)


def _last_rising_inside(band: Band, rising: Floats, falling: Floats, free_wins: Floats) -> Indices:
    """Return, for each falling line, the last rising line that it meets inside the band.

    A path must turn up in time to clear every point of the band's floor that lies above its line.
    It may dip below a floor of 0, except at `free_wins`: the positions of HOBs of 0, which every
    policy wins.
    """
    is_positive = band.lower > 0
    positions = np.append(band.positions[is_positive], free_wins)
    floor = np.append(band.lower[is_positive], np.zeros(len(free_wins))) - _MARGIN
    order = np.argsort(positions + floor)
    first_point_above = np.searchsorted((positions + floor)[order], falling, side="right")
    ups = np.append((positions - floor)[order], np.inf)
    least_up_from_here = np.minimum.accumulate(ups[::-1])[::-1]
    return np.searchsorted(rising, least_up_from_here[first_point_above], side="right") - 1
