"""Named fields over plain arrays, for kernels.

A checkpoint stores plain arrays of numbers. `as_records` views such an array as NumPy records, so
that a kernel reads and writes `scale.origin` in the very memory that is stored. A `Record` subclass
only declares the fields, in their stored order, and is never instantiated.

A kernel's state is a named tuple of arrays. It holds a single record as an array of length 1, as in
`state.log_scale[0]`, because numba takes a bare record from Python far more slowly.
"""

from __future__ import annotations

from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats, Indices


class Record:
    """The base of record layouts. Every number in a record takes eight bytes.

    A field is a `float`, an `int`, another `Record`, or an array of a fixed length, such as
    `Annotated[Floats, 8]`. Fields that are plain `Floats` share the rest of the row equally.
    """


_NUMBER_TYPES: dict[Any, Any] = {float: "f8", int: "i8", Floats: "f8", Indices: "i8"}


def as_records(table: NDArray[Any], layout: type) -> Any:
    """View the last axis of `table` as one record. A flat table gives an array of length 1."""
    rows = np.atleast_2d(table)
    return rows.view(_dtype(layout, rows.shape[-1]))[..., 0]


def new_record(layout: type) -> Any:
    """Return an array that holds one record of zeros."""
    return np.zeros(1, _dtype(layout))


def record_length(layout: type) -> int:
    """Return how many numbers a record of fixed size holds."""
    return _dtype(layout).itemsize // 8


@cache
def _dtype(layout: type, row_length: int = 0) -> np.dtype[Any]:
    """Return the NumPy type of a layout, in a row of `row_length` numbers."""
    hints = get_type_hints(layout, include_extras=True)
    types = {name: _field_dtype(hint) for name, hint in hints.items() if hint != Floats}
    unsized = [name for name in hints if name not in types]
    rest = row_length - sum(each.itemsize for each in types.values()) // 8
    for name in unsized:
        types[name] = np.dtype(("f8", (rest // len(unsized),)))
    fields = np.dtype([(name, types[name]) for name in hints], align=True)
    return np.dtype((np.record, fields))


def _field_dtype(hint: Any) -> np.dtype[Any]:
    if hint in (float, int):
        return np.dtype(_NUMBER_TYPES[hint])
    if get_args(hint):
        array_type, length = get_args(hint)
        return np.dtype((_NUMBER_TYPES[array_type], (length,)))
    return _dtype(hint)
