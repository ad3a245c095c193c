"""From a log's own money to [0, 1], without breaking a tie."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import BELOW_ONE, Floats
from fpa_gym.utils.errors import UsageError

_EXACT_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])
_PRODUCT_ERROR = 2 * np.finfo(np.float64).eps
_CHUNK = 1 << 16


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
    """The smaller of the largest value and twice the 99.9th percentile of the HOBs."""
    largest = float(values.max())
    if largest == 0.0:
        raise UsageError("every value is 0, so nothing can be earned; check --value-column")
    # Where nearly all auctions had no rival, the HOBs say nothing of the scale.
    return min(largest, 2 * float(np.quantile(hobs, 0.999))) or largest


def to_unit(values: Floats, hobs: Floats, scale: float) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore"):
        unit_values, unit_hobs = values / scale, hobs / scale
    np.minimum(unit_values, BELOW_ONE, out=unit_values)
    np.minimum(unit_hobs, BELOW_ONE, out=unit_hobs)
    unit_hobs[hobs > scale] = 1.0
    return unit_values, unit_hobs
