"""Values too small to matter, and how they are kept from misleading the other parts.

A click model can put most values next to 0. Such rounds hold next to no surplus. But they would
drag the log scale's geometric mean away from the rounds that do, and they would be most of what the
models are fitted to and scored on.

So values are compared with the high value, which is about the eighth largest of the last 512. Fewer
than eight stray values in a block cannot raise it. A value under 1/64 of it is negligible: it still
gets a bid, but the log scale, the censored models and the feature models do not learn from it. The
histogram experts and SEW do, since the guarantee covers every round. Such values have narrow bins
of their own there, and the experts of the widest bin, which pools all values, can be outvoted.

Values are counted in blocks of 512, and only those that are not negligible compete for the largest.
The high value rises at once, and falls at the end of a block. One high value in each block is
enough to keep it up. After a block of nothing but negligible values the level of all values has
changed, and the high value is found anew.
"""

from __future__ import annotations

import math
from typing import Annotated

from fpa_gym.agents.components import log_scale
from fpa_gym.agents.components.log_scale import LogScale
from fpa_gym.agents.components.records import Record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined

_BLOCK, _RANK = 512, 8
_NEGLIGIBLE_SHARE = 1 / 64
_LEAST_SHARE_IN_MEAN = 1 / 32
"""In the log scale's mean, a value counts as at least this share of the high value. That keeps the
high values within the cells of prices, which end 6 octaves above the origin."""
_STALE_SHARE = 1 / 256
"""A mean under this share of the high value was formed before the values that matter came."""


class HighValues(Record):
    """A record of zeros has seen no value, and finds none negligible."""

    high_value: float
    """In money, or 0 while it is not known."""
    block_count: float
    """The number of values in the present block."""
    largest: Annotated[Floats, _RANK]
    """The block's largest values that were not negligible, in falling order, and then zeros."""


@inlined
def is_negligible(high_values: HighValues, value: float) -> bool:
    """Return whether a value is too small, beside the recent high ones, to learn from."""
    return value < high_values.high_value * _NEGLIGIBLE_SHARE


@inlined
def observe_value(high_values: HighValues, scale: LogScale, value: float) -> bool:
    """Take in a value above 0, and pass it on to the log scale unless it is negligible.

    Returns whether the log scale's origin moved.
    """
    has_moved = False
    if not is_negligible(high_values, value):
        _rank(high_values, value)
        high_value = high_values.high_value
        if high_value > 0 and scale.mean_log_value < math.log2(high_value * _STALE_SHARE):
            scale.value_count = 0  # The mean starts again, and the origin moves to it.
        has_moved = log_scale.observe_value(scale, max(value, high_value * _LEAST_SHARE_IN_MEAN))
    high_values.block_count += 1
    if high_values.block_count >= _BLOCK:
        _end_block(high_values)
    return has_moved


@inlined
def _rank(high_values: HighValues, value: float) -> None:
    """Insert a value among the block's largest, if it is one of them, and raise the high value."""
    largest = high_values.largest
    at = _RANK - 1
    if value <= largest[at]:
        return
    while at > 0 and largest[at - 1] < value:
        largest[at] = largest[at - 1]
        at -= 1
    largest[at] = value
    high_values.high_value = max(high_values.high_value, largest[_RANK - 1])


@inlined
def _end_block(high_values: HighValues) -> None:
    """Make the least of the block's largest values the high value, or 0 if it had none."""
    largest = high_values.largest
    high_values.high_value = 0.0
    high_values.block_count = 0
    for at in range(_RANK):
        if largest[at] > 0:
            high_values.high_value = largest[at]
        largest[at] = 0.0
