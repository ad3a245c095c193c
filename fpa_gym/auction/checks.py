"""Array types, and checks of the numbers that users give."""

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
"""What a value above 1 is clipped to. A HOB above 1 is clipped to 1, and so stays out of reach."""
ROUND_UP = 1 + 2.0**-48
"""A factor for a parameter that is solved from a HOB, so that rounding cannot make its bid lose."""


def check_unit(name: str, number: float) -> float:
    """Check that a number lies in [0, 1].

    Args:
        name: What the error message calls the number.
        number: The number to check.

    Returns:
        The number as a float.

    Raises:
        UsageError: If it is outside [0, 1], NaN, or not a number.
    """
    try:
        if 0.0 <= number <= 1.0:
            return float(number)
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{name} must be a number in [0, 1], got {number!r}")


def check_amount(name: str, number: float, noun: str = "price") -> float:
    """Check that a number is finite and at least 0.

    Args:
        name: What the error message calls the number.
        number: The number to check.
        noun: The kind of number that the error message asks for.

    Returns:
        The number as a float.

    Raises:
        UsageError: If it is negative, infinite, NaN, or not a number.
    """
    try:
        if 0.0 <= number < math.inf:
            return float(number)
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise UsageError(f"{name} must be a finite {noun} of at least 0, got {number!r}")


def check_count(name: str, count: int, least: int = 1) -> int:
    """Check that a count is a whole number. A float such as 1e6 is one, and a bool is not.

    Args:
        name: What the error message calls the count.
        count: The count to check.
        least: The smallest count that is allowed.

    Returns:
        The count as an int.

    Raises:
        UsageError: If it is not a whole number, or is below `least`.
    """
    given: object = count
    is_integer = isinstance(given, int | np.integer) and not isinstance(given, bool)
    is_whole_float = isinstance(given, float) and given.is_integer()
    if not (is_integer or is_whole_float) or count < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, got {count!r}")
    return int(count)


def check_positive(name: str, number: float) -> float:
    """Check that a number is finite and above 0.

    Args:
        name: What the error message calls the number.
        number: The number to check.

    Returns:
        The number as a float.

    Raises:
        UsageError: If it is 0 or less, infinite, NaN, or not a number.
    """
    with suppress(TypeError):
        if 0.0 < number < np.inf:
            return float(number)
    raise UsageError(f"{name} must be a finite number above 0, got {number!r}")


def check_rounds(
    values: ArrayLike, hobs: ArrayLike, any_size: bool = False
) -> tuple[Floats, Floats]:
    """Check the values and highest other bids (HOBs) of a sequence of rounds.

    Args:
        values: The value of each round, of shape (rounds,).
        hobs: The HOB of each round, of the same shape.
        any_size: Whether to allow any finite amount of at least 0, and not only [0, 1].

    Returns:
        The values and the HOBs as contiguous float64 vectors, copied only where necessary.

    Raises:
        UsageError: If the shapes are wrong, or an amount is out of range or not a number.
    """
    values = _checked_vector("values", values, any_size)
    hobs = _checked_vector("hobs", hobs, any_size)
    if len(values) != len(hobs):
        raise UsageError(f"got {len(values)} values but {len(hobs)} hobs")
    return values, hobs


def all_in_unit(numbers: Floats) -> bool:
    """Return whether all numbers of a non-empty array lie in [0, 1]. NaN does not."""
    # On a thousand numbers, argmin takes a third of the time of min. Both stop at a NaN.
    return numbers.item(numbers.argmin()) >= 0.0 and numbers.item(numbers.argmax()) <= 1.0


def _checked_vector(name: str, numbers: ArrayLike, any_size: bool) -> Floats:
    """Return amounts as a float64 vector, or raise an error that names the first bad one."""
    try:
        vector = np.asarray(numbers, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be numbers: {error}") from None
    if vector.ndim != 1:
        raise UsageError(f"{name} must be one-dimensional, got shape {vector.shape}")
    if len(vector) == 0 or all_in_unit(vector):
        return vector

    if any_size:
        valid = (vector >= 0.0) & (vector < math.inf)
        wanted = "be finite and at least 0"
    else:
        valid = (vector >= 0.0) & (vector <= 1.0)
        wanted = "lie in [0, 1]"
    if not valid.all():
        row = int(valid.argmin())
        raise UsageError(f"{name} must {wanted}, but {name}[{row}] is {vector[row]}")
    return vector
