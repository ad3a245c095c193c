"""A round's features as the terms of an additive model, in a bounded number of rows.

A category is one term. A quantity is its bin among the ranks of a sample, and a category too where
it repeats. The value's bins, and all categories together, are terms as well. Smooth terms, for a
regression, add lines in each quantity and in the logarithms of the value and the hint. A model
keeps its own numbers for each row.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.feature_keys import HINT_KEY
from fpa_gym.agents.components.log_scale import nodes_of, octaves
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.features import MOST_FEATURES
from fpa_gym.compiled import inlined, lean_kernel

_ROOT, _CATEGORY, _TOGETHER, _BIN, _LOGARITHM, _LINE, _KNOT = range(7)
_FIRST_VARIANCES = np.array([3.0, 0.2, 0.1, 0.05, 0.2, 0.1, 0.05])
"""Of each kind of term, in logits squared."""

_WAYS, _MOST_HITS = 8, 1000
_SAMPLE, _KNOTS = 256, 8
_MIDDLE = 3 * MOST_FEATURES + 8
"""In the scratch, smooth terms grow down from here, and the others up."""
_ROW, _IS_NEW, _ENDS = range(3)

Terms = tuple[Indices, Floats, Floats]
"""Each term's row, its factor in this round, and its first variance. Row 0 is in every round."""
State = tuple[Indices, Indices, Floats, Indices, Floats]
"""For each row its key and its hits; for each quantity its key and its count; their sorted samples;
scratch with the three rows above; scratch for the factors and variances."""


def empty_terms(categories: int) -> tuple[dict[str, NDArray[Any]], State]:
    rows = np.zeros((row_count(categories), 2), np.int64)
    quantities, samples = np.zeros((MOST_FEATURES, 2), np.int64), np.zeros((MOST_FEATURES, _SAMPLE))
    scratch = np.zeros((3, 2 * _MIDDLE), np.int64), np.zeros((2, 2 * _MIDDLE))
    tables = {"rows": rows, "quantities": quantities, "samples": samples}
    return tables, (rows, quantities, samples, *scratch)


def row_count(categories: int) -> int:
    return 1 + _WAYS * (32 + categories // _WAYS)


@inlined
def mixed(key: Any, other: Any) -> int:
    """An odd key that depends on every bit of both."""
    bits = np.uint64(key) * np.uint64(0xD6E8FEB86659FD93) + np.uint64(other)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(bits ^ bits >> np.uint64(32)) | 1  # type: ignore[return-value]


@inlined
def _add(state: State, key: int, factor: float, kind: int, learning: bool) -> None:
    _add_to(state[0], state[3], state[4], key, factor, kind, learning)


@lean_kernel
def _add_to(
    rows: Indices,
    found: Indices,
    numbers: Floats,
    key: int,
    factor: float,
    kind: int,
    learning: bool,
) -> None:
    """As Misra and Gries count: a stranger takes a row without hits, or else costs one a hit."""
    first, row, free = 1 + ((key >> 8 & 2**31 - 1) * (len(rows) // _WAYS) >> 31) * _WAYS, 0, 0
    for way in range(first, first + _WAYS):
        row = way if rows[way, 0] == key else row
        free = way if rows[way, 1] <= 0 else free
    # Most combinations never come again, so only some are let in. Row 0's hits count the rounds.
    may_enter = learning and not row and (kind != _TOGETHER or mixed(rows[0, 1], 0) & 30 == 0)
    if may_enter and free:
        row, rows[free, 0] = free, key
    elif may_enter:
        rows[first + (key >> 1) % _WAYS, 1] -= 1
    if row:
        rows[row, 1] = min(rows[row, 1] + learning, _MOST_HITS)
        is_smooth = kind >= _LOGARITHM
        found[_ENDS, 1 - is_smooth] += 1 - 2 * is_smooth
        at = found[_ENDS, 1 - is_smooth] - (1 - is_smooth)
        found[_ROW, at], found[_IS_NEW, at] = row, may_enter
        numbers[0, at], numbers[1, at] = factor, _FIRST_VARIANCES[kind]


@inlined
def _under(sample: Floats, size: int, number: float, or_equal: bool) -> int:
    count, step = 0, _SAMPLE
    while step:  # with no branch on the numbers, which the CPU could not foresee
        last = sample[np.uint64(min(count + step, _SAMPLE) - 1)]
        fits = (count + step <= size) & ((last < number) | (or_equal & (last == number)))
        count, step = count + step * fits, step >> 1
    return count


@inlined
def _keep_in_sample(sample: Floats, seen: int, number: float) -> None:
    """Each number so far is as likely as any other to be in the sample."""
    at = seen if seen < _SAMPLE else (mixed(seen, 0) >> 1) % (seen + 1)
    if at < _SAMPLE:
        while at > 0 and sample[at - 1] > number:
            sample[at], at = sample[at - 1], at - 1
        while at < min(seen, _SAMPLE - 1) and sample[at + 1] < number:
            sample[at], at = sample[at + 1], at + 1
        sample[at] = number


@lean_kernel
def _add_quantity(state: State, key: int, number: float, learning: bool) -> None:
    quantities, samples = state[1], state[2]
    slot = 0
    while slot < MOST_FEATURES and quantities[slot, 0] != key and quantities[slot, 0] != 0:
        slot += 1
    if slot == MOST_FEATURES:
        return
    sample, size = samples[slot], min(max(quantities[slot, 1], 0), _SAMPLE)
    under = up_to = _under(sample, size, number, False)
    if under < size and sample[under] == number:
        up_to = _under(sample, size, number, True)
    if up_to - under >= 2:
        _add(state, mixed(key, np.float64(number + 0.0).view(np.int64)), 1.0, _CATEGORY, learning)
    if size >= 16 and sample[0] < sample[size - 1]:
        place = (under + up_to) / (2 * size) * (_KNOTS - 1e-9)
        _add(state, mixed(key, -1 - int(place)), 1.0, _BIN, learning)
        _add(state, mixed(key, 1 + int(place)), 1 - place % 1, _KNOT, learning)
        _add(state, mixed(key, 2 + int(place)), place % 1, _KNOT, learning)
        spread = (sample[size * 15 // 16] - sample[size // 16]) / 3
        if spread > 0 and key != HINT_KEY:
            standard = min(max((number - sample[size // 2]) / spread, -4.0), 4.0)
            _add(state, key, standard, _LINE, learning)
    if learning:
        _keep_in_sample(sample, max(quantities[slot, 1], 0), number)
        quantities[slot, 0], quantities[slot, 1] = key, quantities[slot, 1] + 1


@lean_kernel
def find(
    state: State, ruler: Floats, value: float, keys: Indices, numbers: Floats, learning: bool
) -> float:
    """Put a round's terms in the scratch. Returns its hint, or 0. Only `learning` makes rows."""
    found, factors = state[3], state[4]
    found[_ENDS, 0], found[_ENDS, 1] = _MIDDLE, _MIDDLE + 1
    factors[0, _MIDDLE], factors[1, _MIDDLE] = 1.0, _FIRST_VARIANCES[_ROOT]
    state[0][0, 1] += learning
    for node in nodes_of(ruler, value)[1:3]:
        _add(state, mixed(1, node), 1.0, _CATEGORY, learning)
    _add(state, mixed(2, 0), min(max(octaves(ruler, value), -12.0), 12.0), _LOGARITHM, learning)
    hint, together, categories = 0.0, 3, 0
    for at in range(len(keys)):
        if keys[at] != 0 and math.isnan(numbers[at]):
            _add(state, keys[at], 1.0, _CATEGORY, learning)
            together, categories = mixed(together, keys[at]), categories + 1
        elif keys[at] != 0:
            _add_quantity(state, keys[at], numbers[at], learning)
            hint = numbers[at] if keys[at] == HINT_KEY else hint
    if categories > 1:
        _add(state, together, 1.0, _TOGETHER, learning)
    if hint > 0:
        _add(state, HINT_KEY, min(max(octaves(ruler, hint), -12.0), 12.0), _LOGARITHM, learning)
        _add(state, mixed(2, 1), 1.0, _LOGARITHM, learning)
    return hint


@inlined
def last_found(state: State, smooth: bool) -> Terms:
    found, numbers = state[3], state[4]
    start, stop = found[_ENDS, 0] if smooth else _MIDDLE, found[_ENDS, 1]
    return found[_ROW, start:stop], numbers[0, start:stop], numbers[1, start:stop]


@inlined
def is_new(state: State, term: int) -> bool:
    """Whether a term, counted with the smooth ones, has just taken a row that must be cleared."""
    return state[3][_IS_NEW, state[3][_ENDS, 0] + term] != 0
