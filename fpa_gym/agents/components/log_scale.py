"""The log scale, which makes a bidder independent of the unit of money.

An amount x is measured in octaves, as log2(x) - origin. The origin is the running mean of
log2(value), but it is held still until that mean has strayed far from it, because all that was
learned on the old scale is lost when it moves.

The scale also sorts values into four tiers of nested bins: one bin for all values, then bands of
two octaves, then half octaves, then eighths of an octave. Wide bins learn fast, and narrow bins can
follow a HOB that depends on the value.
"""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.records import Record, record_length
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined

BANDS = 16
"""The number of bands. Values more than 16 octaves from the origin share the first or the last."""
TIERS = 4
VALUE_BINS = 1 + BANDS * (1 + 4 + 16)
"""The number of bins in all tiers together. They are numbered tier by tier, the widest first."""
ValueBins = tuple[int, int, int, int]
"""The numbers of the bins that hold a value, one from each tier, the widest first."""

_MEAN_MEMORY = 32_768
"""Past this many values, the running mean becomes an exponential average with this memory."""
_LARGEST_STRAY = 4.0
"""The origin moves when the mean is this many octaves from it."""
_BIN_OFFSET = 0.37
"""Octaves by which bins are shifted, so that a constant value does not lie on a bin's edge."""


class LogScale(Record):
    origin: float
    """log2 of the amount that lies at 0 octaves."""
    mean_log_value: float
    """The running mean of log2 of the values."""
    value_count: float
    """The number of values seen."""


def empty_table() -> Floats:
    """Return the stored form of a `LogScale` that has seen no value."""
    return np.zeros(record_length(LogScale))


@inlined
def observe_value(scale: LogScale, value: float) -> bool:
    """Take in a value above 0. Returns whether the origin moved, as it does on the first value."""
    scale.value_count += 1
    memory = min(scale.value_count, _MEAN_MEMORY)
    scale.mean_log_value += (math.log2(value) - scale.mean_log_value) / memory
    # Early on little is lost by a move, so a smaller stray is enough.
    allowed_stray = min(math.log2(scale.value_count) / 2, _LARGEST_STRAY)
    if abs(scale.mean_log_value - scale.origin) < allowed_stray:
        return False
    scale.origin = scale.mean_log_value
    return True


@inlined
def octaves(scale: LogScale, amount: float) -> float:
    """Return how many octaves an amount of money lies above the origin."""
    return math.log2(amount) - scale.origin


@inlined
def log_odds(price: float, value: float) -> float:
    """Return log2(r / (1 - r)) for r = price / value: a scale that is fine near both 0 and 1."""
    return math.log2(price / (value - price)) if price < value else math.inf


@inlined
def value_bins(scale: LogScale, value: float) -> ValueBins:
    """Return the bin that holds `value` in each tier."""
    above_lowest = octaves(scale, value) + _BIN_OFFSET + BANDS
    eighth = int(min(max(above_lowest * 8, 0.0), 16 * BANDS - 1))
    return 0, 1 + eighth // 16, 1 + BANDS + eighth // 4, 1 + 5 * BANDS + eighth


@inlined
def band_of(bins: ValueBins) -> int:
    """Return the band among a value's bins, counted from 0."""
    _, band_bin, _, _ = bins
    return band_bin - 1
