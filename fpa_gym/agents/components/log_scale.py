"""Where amounts lie, in octaves from a typical value. Nothing else knows of units."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined

ORIGIN, _MEAN, _SEEN = range(3)
"""A ruler holds log2 of its origin, the running mean of log2 of the values, and their number."""

BANDS = 16
"""Of two octaves each. Values beyond them share the first or the last."""
TIERS = 4
"""Value bins are nested: all values, a band, half an octave, and an eighth."""
NODES = 1 + BANDS * (1 + 4 + 16)
Nodes = tuple[int, int, int, int]

_MEMORY = 32_768
_FARTHEST_STRAY = 4.0
_OFF_EDGE = 0.37  # a constant value, which is the origin, must not lie on a bin's edge


def empty_ruler() -> Floats:
    return np.zeros(3)


@inlined
def follow(ruler: Floats, value: float) -> bool:
    """Take in a value above 0. True if the origin had to move, which voids all bins and cells."""
    ruler[_SEEN] += 1
    ruler[_MEAN] += (math.log2(value) - ruler[_MEAN]) / min(ruler[_SEEN], _MEMORY)
    # Early on little is lost by a move, so a smaller stray is enough.
    allowed = min(math.log2(ruler[_SEEN]) / 2, _FARTHEST_STRAY)
    if abs(ruler[_MEAN] - ruler[ORIGIN]) < allowed:
        return False
    ruler[ORIGIN] = ruler[_MEAN]
    return True


@inlined
def octaves(ruler: Floats, amount: float) -> float:
    return math.log2(amount) - ruler[ORIGIN]


@inlined
def odds_octaves(price: float, value: float) -> float:
    """log2 of the price over the margin: a scale of ratios that is fine near both 0 and 1."""
    return math.log2(price / (value - price)) if price < value else math.inf


@inlined
def nodes_of(ruler: Floats, value: float) -> Nodes:
    eighth = int(min(max((octaves(ruler, value) + _OFF_EDGE + BANDS) * 8, 0.0), 16 * BANDS - 1))
    return 0, 1 + eighth // 16, 1 + BANDS + eighth // 4, 1 + 5 * BANDS + eighth
