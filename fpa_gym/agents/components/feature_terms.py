"""A round's features as the terms of an additive model, in a bounded number of rows.

A model predicts Σ factor × (its coefficient in the term's row), over the terms of the round. This
module says which rows a round has, and with what factors. Each model keeps its own coefficients.

Indicator terms have the factor 1. There is one for every round (row 0), one each for the value's
band and half octave, one for each category, and one for the combination of all categories. A
quantity gives one for its bin among the ranks of a sample, and one for its exact number if that
repeats.

Smooth terms are for regressions only. They are lines in log value, in log hint and in each other
quantity, and a piecewise linear function of each quantity's rank.

A term is known by a 64-bit key, which hashes to a bucket of eight rows. Eviction is after Misra and
Gries: a new key takes a row whose count of hits is 0, and otherwise one count is decremented.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.feature_keys import HINT_KEY
from fpa_gym.agents.components.log_scale import LogScale, octaves, value_bins
from fpa_gym.agents.components.records import Record, as_records, new_record
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.features import MOST_FEATURES
from fpa_gym.compiled import inlined, lean_kernel

# The kinds of term. Those from `_LOGARITHM` on are smooth.
_INTERCEPT, _CATEGORY, _COMBINATION, _RANK_BIN, _LOGARITHM, _LINE, _KNOT = range(7)
_PRIOR_VARIANCES = np.array([3.0, 0.2, 0.1, 0.05, 0.2, 0.1, 0.05])
"""The variance of a new coefficient of each kind. The intercept's is large, so it moves first."""

# The keys of terms that no feature names are hashed from these.
_VALUE_BIN_SEED, _LOGARITHM_SEED, _COMBINATION_SEED = 1, 2, 3

_BUCKET_ROWS = 8
_SPARE_BUCKETS = 32
"""Room beyond `categories`, for the terms of values and quantities."""
_MOST_HITS = 1000
"""Counts stop here, so that a key that no longer comes is evicted in the end."""
_SAMPLE_SIZE = 256
_LEAST_SAMPLE = 16
"""A quantity has no rank until this many of its numbers have been seen."""
_RANK_BINS = 8
_MOST_OCTAVES, _MOST_DEVIATIONS = 12.0, 4.0
"""Limits on the factors of logarithms and of lines, so that one outlier moves a model little."""
_INTERCEPT_AT = 3 * MOST_FEATURES + 8
"""The most smooth terms, or indicator terms, that a round can have."""


class Terms(NamedTuple):
    """The terms of one round. The fields are arrays or tuples, with an entry for each term."""

    rows: Any
    """The row of a model's table that holds the term's coefficients."""
    factors: Any
    """What the coefficient is multiplied by in this round."""
    prior_variances: Any
    """The variance of the coefficient before anything is learned."""


class RowOwner(Record):
    key: int
    """The key of the term that has this row, or 0."""
    hits: int
    """Its Misra-Gries count. Row 0 is never evicted, and counts the rounds here."""


class Quantity(Record):
    key: int
    """The key of a numeric feature's name, or 0 for a free slot."""
    count: int
    """How many of its numbers have been seen."""


class FoundTerms(Record):
    """The terms of the present round, as in `Terms`, from `start` up to `stop`.

    The intercept stands in the middle. Smooth terms are added before it and indicator terms after
    it, so that the terms with and without the smooth ones are both one slice.
    """

    start: int
    stop: int
    rows: Annotated[Indices, 2 * _INTERCEPT_AT]
    is_new: Annotated[Indices, 2 * _INTERCEPT_AT]
    """1 where the term has only just taken its row, whose old coefficients must be cleared."""
    factors: Annotated[Floats, 2 * _INTERCEPT_AT]
    prior_variances: Annotated[Floats, 2 * _INTERCEPT_AT]


class TermIndex(NamedTuple):
    owners: Sequence[RowOwner]
    """(rows,): which term has each row."""
    quantities: Sequence[Quantity]
    """(MOST_FEATURES,): the numeric features, in the order in which they first came."""
    samples: Floats
    """(MOST_FEATURES, 256): a sorted, uniform sample of each quantity's numbers."""
    found: Sequence[FoundTerms]
    """One record of scratch, which `find_terms` fills."""


def empty_term_index(categories: int) -> tuple[dict[str, NDArray[Any]], TermIndex]:
    """Return the tables to store, and their named view."""
    owners = np.zeros((row_count(categories), 2), np.int64)
    quantities = np.zeros((MOST_FEATURES, 2), np.int64)
    samples = np.zeros((MOST_FEATURES, _SAMPLE_SIZE))
    index = TermIndex(
        owners=as_records(owners, RowOwner),
        quantities=as_records(quantities, Quantity),
        samples=samples,
        found=new_record(FoundTerms),
    )
    return {"rows": owners, "quantities": quantities, "samples": samples}, index


def row_count(categories: int) -> int:
    """Return the number of rows that a model needs for about this many categories."""
    return 1 + _BUCKET_ROWS * (_SPARE_BUCKETS + categories // _BUCKET_ROWS)


@inlined
def hash_pair(key: Any, other: Any) -> int:
    """Return a key that depends on every bit of two integers. It is odd, and so never 0."""
    bits = np.uint64(key) * np.uint64(0xD6E8FEB86659FD93) + np.uint64(other)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(bits ^ bits >> np.uint64(32)) | 1  # type: ignore[return-value]


@lean_kernel
def find_terms(
    index: TermIndex, scale: LogScale, value: float, keys: Indices, numbers: Floats, learning: bool
) -> float:
    """Fill `index.found` with a round's terms, and return the round's hint, or 0 if it has none.

    `keys` and `numbers` are the round's `FeatureKeys`. Only when `learning` do terms take rows and
    count hits, so a bid changes nothing. A term that has no row is left out.
    """
    owners, found = index.owners, index.found[0]
    found.start = _INTERCEPT_AT
    found.stop = _INTERCEPT_AT + 1
    found.factors[_INTERCEPT_AT] = 1.0
    found.prior_variances[_INTERCEPT_AT] = _PRIOR_VARIANCES[_INTERCEPT]
    if learning:
        owners[0].hits += 1

    _, band_bin, half_octave_bin, _ = value_bins(scale, value)
    for value_bin in (band_bin, half_octave_bin):
        _add_term(owners, found, hash_pair(_VALUE_BIN_SEED, value_bin), 1.0, _CATEGORY, learning)
    log_value = min(max(octaves(scale, value), -_MOST_OCTAVES), _MOST_OCTAVES)
    _add_term(owners, found, hash_pair(_LOGARITHM_SEED, 0), log_value, _LOGARITHM, learning)

    hint = 0.0
    combination = _COMBINATION_SEED
    category_count = 0
    for at in range(len(keys)):
        key, number = keys[at], numbers[at]
        if key == 0:  # The feature is missing in this round.
            continue
        if math.isnan(number):
            _add_term(owners, found, key, 1.0, _CATEGORY, learning)
            combination = hash_pair(combination, key)
            category_count += 1
        else:
            _add_quantity(index, key, number, learning)
            if key == HINT_KEY:
                hint = number
    if category_count > 1:
        _add_term(owners, found, combination, 1.0, _COMBINATION, learning)
    if hint > 0:
        log_hint = min(max(octaves(scale, hint), -_MOST_OCTAVES), _MOST_OCTAVES)
        _add_term(owners, found, HINT_KEY, log_hint, _LOGARITHM, learning)
        # The line in log hint has its own intercept, since some rounds may have no hint.
        _add_term(owners, found, hash_pair(_LOGARITHM_SEED, 1), 1.0, _LOGARITHM, learning)
    return hint


@inlined
def indicator_terms(found: FoundTerms) -> Terms:
    """Return the round's terms without the smooth ones."""
    part = slice(_INTERCEPT_AT, found.stop)
    return Terms(found.rows[part], found.factors[part], found.prior_variances[part])


@inlined
def all_terms(found: FoundTerms) -> Terms:
    """Return the round's smooth terms and indicator terms."""
    part = slice(found.start, found.stop)
    return Terms(found.rows[part], found.factors[part], found.prior_variances[part])


@lean_kernel
def _add_term(
    owners: Sequence[RowOwner],
    found: FoundTerms,
    key: int,
    factor: float,
    kind: int,
    learning: bool,
) -> None:
    """Look up the row of `key`, or try to give it one if `learning`, and add it to `found`."""
    # Multiplying 31 bits of the key by the number of buckets picks one without a division.
    bucket = (key >> 8 & 2**31 - 1) * (len(owners) // _BUCKET_ROWS) >> 31
    first_row = 1 + bucket * _BUCKET_ROWS
    row = free_row = 0  # Row 0 is in no bucket, so it stands for none.
    for candidate in range(first_row, first_row + _BUCKET_ROWS):
        row = candidate if owners[candidate].key == key else row
        free_row = candidate if owners[candidate].hits <= 0 else free_row

    wants_row = learning and row == 0
    if wants_row and kind == _COMBINATION:
        # Most combinations never come again, so they may ask for a row in one round of 16 only.
        wants_row = hash_pair(owners[0].hits, 0) & 0b11110 == 0
    if wants_row and free_row:
        row = free_row
        owners[row].key = key
    elif wants_row:
        owners[first_row + (key >> 1) % _BUCKET_ROWS].hits -= 1
    if row == 0:
        return

    if learning:
        owners[row].hits = min(owners[row].hits + 1, _MOST_HITS)
    if kind >= _LOGARITHM:
        found.start -= 1
        at = found.start
    else:
        at = found.stop
        found.stop += 1
    found.rows[at] = row
    found.is_new[at] = wants_row
    found.factors[at] = factor
    found.prior_variances[at] = _PRIOR_VARIANCES[kind]


@lean_kernel
def _add_quantity(index: TermIndex, key: int, number: float, learning: bool) -> None:
    """Add the terms of a numeric feature, and if `learning`, offer its number to the sample."""
    owners, quantities, found = index.owners, index.quantities, index.found[0]
    slot = 0
    while slot < MOST_FEATURES and quantities[slot].key != key and quantities[slot].key != 0:
        slot += 1
    if slot == MOST_FEATURES:
        return
    quantity, sample = quantities[slot], index.samples[slot]
    seen = max(quantity.count, 0)  # A damaged checkpoint must not lead outside the sample.
    size = min(seen, _SAMPLE_SIZE)

    below = at_most = _count_below(sample, size, number, False)
    if below < size and sample[below] == number:
        at_most = _count_below(sample, size, number, True)
    if at_most - below >= 2:  # A number that repeats is a category too.
        bits = np.float64(number + 0.0).view(np.int64)  # Adding 0.0 turns -0.0 into 0.0.
        _add_term(owners, found, hash_pair(key, bits), 1.0, _CATEGORY, learning)

    if size >= _LEAST_SAMPLE and sample[0] < sample[size - 1]:
        rank = (below + at_most) / (2 * size) * (_RANK_BINS - 1e-9)
        rank_bin, along = int(rank), rank % 1
        _add_term(owners, found, hash_pair(key, -1 - rank_bin), 1.0, _RANK_BIN, learning)
        _add_term(owners, found, hash_pair(key, 1 + rank_bin), 1 - along, _KNOT, learning)
        _add_term(owners, found, hash_pair(key, 2 + rank_bin), along, _KNOT, learning)
        # The middle seven eighths of a normal distribution span about three standard deviations.
        deviation = (sample[size * 15 // 16] - sample[size // 16]) / 3
        if deviation > 0 and key != HINT_KEY:
            standardised = (number - sample[size // 2]) / deviation
            standardised = min(max(standardised, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
            _add_term(owners, found, key, standardised, _LINE, learning)

    if learning:
        _offer_to_sample(sample, seen, number)
        quantity.key = key
        quantity.count += 1


@inlined
def _count_below(sample: Floats, size: int, number: float, or_equal: bool) -> int:
    """Return how many of the first `size` entries of a sorted sample lie below `number`."""
    count = 0
    step = _SAMPLE_SIZE
    while step:  # This binary search has no branch on the numbers, which the CPU cannot predict.
        last = sample[np.uint64(min(count + step, _SAMPLE_SIZE) - 1)]
        fits = (count + step <= size) & ((last < number) | (or_equal & (last == number)))
        count += step * fits
        step >>= 1
    return count


@inlined
def _offer_to_sample(sample: Floats, seen: int, number: float) -> None:
    """Reservoir sampling, with a hash for its random numbers. The sample stays sorted."""
    at = seen if seen < _SAMPLE_SIZE else (hash_pair(seen, 0) >> 1) % (seen + 1)
    if at >= _SAMPLE_SIZE:
        return
    while at > 0 and sample[at - 1] > number:
        sample[at] = sample[at - 1]
        at -= 1
    while at < min(seen, _SAMPLE_SIZE - 1) and sample[at + 1] < number:
        sample[at] = sample[at + 1]
        at += 1
    sample[at] = number
