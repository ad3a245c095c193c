"""Arithmetic on a log's money: factors that break no tie, units, and scaling to [0, 1]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import BELOW_ONE, Floats
from fpa_gym.utils.errors import UsageError

UNIT_RATIO = 100
"""Columns whose medians differ by this much are taken to be in different units."""
CPM_NOTE = (
    "where prices are per thousand impressions (CPM), budgets and surplus are in thousandths of"
    " plain money"
)

_SAMPLE = 100_000
_EXACT_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])
_PRODUCT_ERROR = 2 * np.finfo(np.float64).eps
_CHUNK = 1 << 16


class UnitGroups(NamedTuple):
    """Two groups of amounts: their nominal ratio, their medians, and the lower one's share."""

    ratio: int
    low: float
    high: float
    low_share: float


def apply_factor(amounts: Floats, factor: float | Floats) -> Floats:
    """Multiply as on paper: 70000 × 1e-6 is 0.07, where floats give 0.06999999999999999.

    A product within rounding error of a decimal of 15 digits becomes that decimal, so that it
    ties with the same price written out in another column.
    """
    if np.all(factor == 1.0):
        return amounts
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        products = amounts * factor
        for start in range(0, len(products), _CHUNK):
            chunk = products[start : start + _CHUNK]
            places = np.fmin(np.fmax(14 - np.floor(np.log10(chunk)), 0), 22).astype(np.intp)
            shift = _EXACT_POWERS_OF_TEN[places]
            decimals = np.rint(chunk * shift) / shift
            np.copyto(chunk, decimals, where=np.abs(decimals - chunk) <= _PRODUCT_ERROR * chunk)
    return products


def default_scale(values: Floats, hobs: Floats) -> float:
    """Return the smaller of the largest value and twice the 99.9th percentile of the HOBs."""
    largest = float(values.max())
    if largest == 0.0:
        raise UsageError("every value is 0, so nothing can be earned; check --value-column")
    high_hob = float(np.quantile(hobs, 0.999))
    if high_hob == 0.0:  # Nearly no auction had a rival, so the HOBs say nothing of the scale.
        return largest
    return min(largest, 2 * high_hob)


def to_unit(values: Floats, hobs: Floats, scale: float) -> tuple[Floats, Floats]:
    """Return the values and HOBs over the scale. Only a HOB above the scale becomes exactly 1."""
    with np.errstate(over="ignore"):
        unit_values = values / scale
        unit_hobs = hobs / scale
    np.minimum(unit_values, BELOW_ONE, out=unit_values)
    np.minimum(unit_hobs, BELOW_ONE, out=unit_hobs)
    unit_hobs[hobs > scale] = 1.0
    return unit_values, unit_hobs


def positive_median(amounts: Floats) -> float:
    """Return the median of a sample of the amounts above 0, or 0 if there are none."""
    positive = _positive_sample(amounts)
    return float(np.quantile(positive, 0.5)) if len(positive) else 0.0


def find_unit_groups(amounts: Floats) -> UnitGroups | None:
    """Return two groups of amounts a thousand or a million times apart, with little between."""
    decades = np.log10(_positive_sample(amounts))
    if not len(decades):
        return None
    bins, counts = np.unique(np.round(2 * decades) / 2, return_counts=True)
    mode = bins[counts.argmax()]
    for shift in (-3, 3, -6, 6):
        groups = [decades[np.abs(decades - centre) < 1.5] for centre in (mode, mode + shift)]
        fewer = min(map(len, groups))
        if fewer < max(5, len(decades) / 200):
            continue
        low, high = sorted(groups, key=np.median)
        low_median, high_median = np.median(low), np.median(high)
        between = np.count_nonzero(np.abs(decades - (low_median + high_median) / 2) < 0.25)
        # The groups' true prices may differ too, by up to 0.4 decades, which is 2.5 times.
        is_apart = abs(high_median - low_median - abs(shift)) < 0.4 and between < fewer / 10
        # One price that fills a group is a token bid, such as a cent, and no other unit.
        is_one_price = np.mean(low == low_median) > 0.5 and np.mean(high == high_median) < 0.5
        if is_apart and not is_one_price:
            share = len(low) / (len(low) + len(high))
            return UnitGroups(10 ** abs(shift), 10**low_median, 10**high_median, share)
    return None


def _positive_sample(amounts: Floats) -> Floats:
    sample = amounts[:: 1 + len(amounts) // _SAMPLE]
    return sample[(sample > 0) & np.isfinite(sample)]
