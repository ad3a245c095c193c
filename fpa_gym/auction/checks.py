"""The numbers that auctions are made of, and checking those that users give."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.utils.errors import UsageError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

BELOW_ONE = float(np.nextafter(1.0, 0.0))
"""The largest scaled value. No bid within it wins against a clipped HOB, which is exactly 1."""
ROUND_UP = 1 + 2.0**-48
"""A parameter solved from a HOB must bid that HOB again, not a rounding error less."""


def check_unit(name: str, number: float) -> float:
    """Return `number` as a float, or raise unless it lies in [0, 1]."""
    try:
        if 0.0 <= number <= 1.0:
            return float(number)
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{name} must be a number in [0, 1], got {number!r}")


def check_amount(name: str, number: float, noun: str = "price") -> float:
    """Return `number` as a float, or raise unless it is finite and at least 0."""
    try:
        if 0.0 <= number < math.inf:
            return float(number)
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise UsageError(f"{name} must be a finite {noun} of at least 0, got {number!r}")


def check_count(name: str, count: int, least: int = 1) -> int:
    """Return `count` as an int, or raise unless it is a whole number of at least `least`."""
    whole = isinstance(count, int | np.integer) or (isinstance(count, float) and count.is_integer())
    if not whole or isinstance(count, bool) or count < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, got {count!r}")
    return int(count)


def check_positive(name: str, number: float) -> float:
    """Return `number` as a float, or raise unless it is finite and above 0."""
    with suppress(TypeError):
        if 0.0 < number < np.inf:
            return float(number)
    raise UsageError(f"{name} must be a finite number above 0, got {number!r}")


def check_rounds(
    values: ArrayLike, hobs: ArrayLike, any_size: bool = False
) -> tuple[Floats, Floats]:
    """Return rounds as two float64 vectors, or raise unless they lie in [0, 1] or may exceed it."""
    values, hobs = _vector("values", values, any_size), _vector("hobs", hobs, any_size)
    if len(values) != len(hobs):
        raise UsageError(f"got {len(values)} values but {len(hobs)} hobs")
    return values, hobs


def all_in_unit(numbers: Floats) -> bool:
    """Whether all of one or more numbers lie in [0, 1]; NaN does not."""
    # On a thousand numbers, argmin takes a third of the time of min. Both stop at a NaN.
    return numbers.item(numbers.argmin()) >= 0.0 and numbers.item(numbers.argmax()) <= 1.0


def _vector(name: str, numbers: ArrayLike, any_size: bool) -> Floats:
    try:
        vector = np.asarray(numbers, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be numbers: {error}") from None
    if vector.ndim != 1:
        raise UsageError(f"{name} must be one-dimensional, got shape {vector.shape}")
    if len(vector) and not all_in_unit(vector):
        valid = (vector >= 0.0) & (vector < math.inf if any_size else vector <= 1.0)
        if not valid[row := int(valid.argmin())]:
            wanted = "be finite and at least 0" if any_size else "lie in [0, 1]"
            raise UsageError(f"{name} must {wanted}, but {name}[{row}] is {vector[row]}")
    return vector
