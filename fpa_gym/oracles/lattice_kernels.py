"""The dynamic program of `lattice.py`.

A rising line is named by its constant `up` = position - bid, and a falling line by its constant
`down` = position + bid. So they cross at the position (down + up) / 2 and the bid (down - up) / 2.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel

NONE = -1
"""In place of the index of a line or a tip."""
LOOKAHEAD = 16
"""A search compares this many positions at once, so their arrays end with as many infinities."""

_TIP_FIELDS = [
    ("rising", np.int64),  # The index of the rising line through it.
    ("falling", np.int64),  # The index of the falling line through it.
    ("previous", np.int64),  # The tip at which the best path to this one last turned down.
]
TIP = np.dtype((np.record, _TIP_FIELDS))
"""A profitable round inside the band, as a point at which a path may turn down."""

_DESCENT_FIELDS = [
    ("reward", np.float64),  # What the path has earned up to the line's latest crossing.
    ("contested", np.int64),  # How many contested rounds lie before that crossing.
    ("sure", np.int64),  # How many sure rounds lie before it.
    ("turned_at", np.int64),  # The tip at which the path turned down onto this line.
    ("tip_rising", np.int64),  # The rising line through this line's latest tip.
    ("next_live", np.int64),  # The next higher falling line that is alive, or NONE.
]
DESCENT = np.dtype((np.record, _DESCENT_FIELDS))
"""The best path down one falling line. Those of live lines form a linked list, lowest first."""


class LatticeLines(NamedTuple):
    """The constants of all lines, each kind in rising order."""

    rising: Floats
    falling: Floats
    last_rising: Indices
    """For each falling line, the last rising line that it meets before it leaves the band."""
    tie: float
    """Prices this close are a tie that rounding has split."""


class ContestedRounds(NamedTuple):
    """The distinct rounds inside the band, by position. A path may win or lose each."""

    positions: Floats
    values: Floats
    hobs: Floats
    counts: Floats
    """How often the round occurs."""


class SureRounds(NamedTuple):
    """The rounds under the band, by position. Every path wins them, so sums are enough."""

    positions: Floats
    rising_sums: Floats
    """Prefix sums of value - position, from 0. On a rising line a win earns that + `up`."""
    falling_sums: Floats
    """Prefix sums of value + position, from 0. On a falling line a win earns that - `down`."""


@lean_kernel
def climb_rising_lines(
    lines: LatticeLines,
    contested: ContestedRounds,
    sure: SureRounds,
    tips: NDArray[Any],
    descents: NDArray[Any],
    lowest_live: int,
    tip: int,
    stop: int,
) -> tuple[int, int, float]:
    """Follow each rising line that has a tip from `tip` up to `stop`, up to its highest tip.

    `tips` are sorted by rising and then by falling line, and get their `previous` filled in.
    Returns `lowest_live` and `tip` for the next call, and the best reward up to the last tip done.
    """
    tie = lines.tie
    reward = 0.0
    while tip < stop:
        rising = tips[tip].rising
        up = lines.rising[rising]
        while lowest_live != NONE and lines.last_rising[lowest_live] < rising:
            lowest_live = descents[lowest_live].next_live  # That line has left the band.

        # These describe the best path up this rising line, as far as the current crossing.
        reward = -np.inf
        turned_at = NONE
        contested_passed = 0
        sure_passed = 0
        # These are the live falling lines on either side of that crossing.
        live_below = NONE
        live_above = lowest_live

        while tip < len(tips) and tips[tip].rising == rising:
            # The next crossing is with a live falling line, or with the next tip's, or both.
            is_live = live_above != NONE and live_above <= tips[tip].falling
            falling = live_above if is_live else tips[tip].falling
            is_tip = falling == tips[tip].falling
            descent = descents[falling]
            down = lines.falling[falling]
            position = (down + up) / 2

            # Extend the path up the rising line to the crossing.
            contested_from = contested_passed
            sure_from = sure_passed
            contested_passed = _count_before(
                contested.positions, max(contested_from, descent.contested), position
            )
            sure_passed = _count_before(sure.positions, max(sure_from, descent.sure), position)
            if reward > -np.inf:
                sums = sure.rising_sums
                reward += sums[sure_passed] - sums[sure_from] + up * (sure_passed - sure_from)
                reward += _earned(contested, contested_from, contested_passed, -up, 1.0, tie)

            # Extend the path down the falling line to the crossing.
            falling_reward = -np.inf
            if is_live:
                live_above = descent.next_live
                sums = sure.falling_sums
                falling_reward = descent.reward + sums[sure_passed] - sums[descent.sure]
                falling_reward -= down * (sure_passed - descent.sure)
                falling_reward += _earned(
                    contested, descent.contested, contested_passed, down, -1.0, tie
                )

            # If the falling path has earned more, the best way up is to turn off it here.
            falling_leads = falling_reward > reward
            if falling_leads:
                reward = falling_reward
                turned_at = descent.turned_at
                if down < up - 4 * tie:
                    live_below = NONE  # The lower lines are under the bid 0, and can gain no more.

            # At a tip, the rising path may turn down, and so take over the falling line.
            if is_tip:
                tips[tip].previous = turned_at
                descent.tip_rising = rising
                if not falling_leads:
                    descent.turned_at = tip
                while (
                    tip < len(tips) and tips[tip].rising == rising and tips[tip].falling == falling
                ):
                    tip += 1

            # A falling line that does not lead dies, unless a path has just turned down onto it.
            # That includes a turn from a twin of this rising line that only rounding has split off.
            just_turned = is_tip and reward > -np.inf
            from_twin = is_live and up - lines.rising[descent.tip_rising] <= 2 * tie
            stays_alive = falling_leads or just_turned or from_twin
            successor = falling if stays_alive else live_above
            if live_below == NONE:
                lowest_live = successor
            else:
                descents[live_below].next_live = successor
            if stays_alive:
                descent.reward = reward if is_tip else falling_reward
                descent.contested = contested_passed
                descent.sure = sure_passed
                descent.next_live = live_above
                live_below = falling
    return lowest_live, tip, reward


@inlined
def _count_before(positions: Floats, known: int, limit: float) -> int:
    """Return how many of the sorted `positions` are below `limit`. The first `known` must be."""
    # A galloping search gets within `LOOKAHEAD` of the answer, which is usually that near already.
    leap = LOOKAHEAD
    while positions[np.uint64(known + LOOKAHEAD - 1)] < limit:
        ahead = min(known + leap, len(positions) - LOOKAHEAD)
        if positions[ahead - 1] < limit:
            known = ahead
            leap *= 2
        else:
            leap = max(leap // 4, LOOKAHEAD)
    passed = 0
    for step in range(LOOKAHEAD):  # This hot loop adds flags, since a branch would be mispredicted.
        passed += positions[np.uint64(known + step)] < limit
    return known + passed


@inlined
def _earned(
    rounds: ContestedRounds, start: int, stop: int, intercept: float, slope: float, tie: float
) -> float:
    """Return what the bid intercept + slope × position earns in the rounds `start` up to `stop`."""
    total = 0.0
    for at in range(np.uint64(start), np.uint64(stop)):
        bid = intercept + slope * rounds.positions[at]
        won = bid + tie >= rounds.hobs[at]
        total += won * rounds.counts[at] * (rounds.values[at] - bid)
    return total
