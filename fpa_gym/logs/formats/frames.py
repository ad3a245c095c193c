"""Columns that already have types: Parquet and Arrow files, data frames, mappings and arrays."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any, BinaryIO, Literal

import numpy as np
import polars as pl

from fpa_gym.auction.features import PANDAS_MISSING_TYPES, arrow_categories
from fpa_gym.logs import limits
from fpa_gym.logs.columns import MissingColumn, find_columns
from fpa_gym.logs.formats.nested import (
    PLACE,
    Path,
    choose_paths,
    paths_in_record,
    paths_in_type,
    rows_of_frame,
    rows_of_record,
)
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import AMOUNTS, is_label, is_unasked, kind_of, option_of
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.logs.tags import LIST_MARK
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, printable

BATCH_ROWS = 1 << 19


def parquet_table(source: BinaryIO | bytes, options: PartOptions) -> Table:
    """Return the table of a Parquet file, of which only the wanted columns are read."""
    scan = pl.scan_parquet(io.BytesIO(source) if isinstance(source, bytes) else source)
    limits.check_rows(scan.select(pl.len()).collect().item())
    return _lazy_table(scan, options, "Parquet", "row")


def arrow_table(content: bytes, packed: int, options: PartOptions) -> Table:
    """Return the table of an Arrow file or stream, which took `packed` bytes on disk."""
    # A compressed buffer begins with its unpacked size, so the limits hold before unpacking.
    starts = (
        found.start() for found in re.finditer(rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18", content)
    )
    sizes = (int.from_bytes(content[at - 8 : at], "little") for at in starts)
    unpacked = sum(size for size in sizes if size < 1 << 48)  # Larger ones are coincidences.
    limits.check_size(unpacked, packed, limits.MAX_UNPACKED_BYTES)
    read = pl.read_ipc if content.startswith(b"ARROW1") else pl.read_ipc_stream
    return _lazy_table(read(io.BytesIO(content)).lazy(), options, "Arrow", "row")


def memory_table(source: Any, options: PartOptions) -> Table:
    """Return the table of a data frame, a mapping of columns or a pair of arrays."""
    is_pandas = hasattr(source, "iloc") and hasattr(source, "columns")
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _lazy_table(source.lazy(), options, "data frame", "index")
    if is_pandas or isinstance(source, Mapping):
        form = "data frame" if is_pandas else "columns"
        pairs = [(str(name), column) for name, column in source.items()]
    elif isinstance(source, tuple | list) and len(source) == 2:
        form = "arrays"
        pairs = list(zip(("value", "hob"), source, strict=True))
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "schema"):
        table = _lazy_table(pl.DataFrame(source).lazy(), options, "Arrow table", "index")
        typed = arrow_categories(source)  # polars reads categories of numbers as numbers.
        table.category_roles |= {
            role for role, index in table.indices.items() if table.names[index] in typed
        }
        return table
    else:
        raise UsageError(
            "a log is a path, a list of paths, a data frame, a mapping of columns or a pair "
            f"(values, hobs), not this {type(source).__name__}"
        )
    names = [name for name, _ in pairs]
    is_nested = any(_is_nested(column) for _, column in pairs) and form != "arrays"
    try:
        indices = find_columns(names, options)
    except MissingColumn:
        if not is_nested:
            raise
        return _nested_table(pairs, options, form)
    if is_nested and (options.has_bids or not set(options.columns) <= set(indices)):
        return _nested_table(pairs, options, form)
    return _flat_table(Table(form, names, indices, "index"), [column for _, column in pairs])


def _flat_table(table: Table, columns: list[Any]) -> Table:
    """Give the table the cells of these columns, which hold no records."""
    by_role = {role: columns[index] for role, index in table.indices.items()}
    asked = [role for role in by_role if not is_unasked(role)]
    cells = {role: _any_cells(by_role[role], role, table.labels[role]) for role in asked}
    lengths = {table.labels[role]: len(column.text) for role, column in cells.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{label} has {length:,}" for label, length in lengths.items())
        raise UsageError(f"the columns differ in length: {sizes}")
    rows = max(lengths.values())
    for role in filter(is_unasked, by_role):
        cells[role] = Cells.empty(rows)
        with suppress(UsageError, TypeError):
            if len(by_role[role]) == rows:
                cells[role] = _any_cells(by_role[role], role, table.labels[role])
    table.category_roles = {role for role in asked if _is_categorical(by_role[role])}
    table.batches = [Batch(cells, np.arange(rows))]
    return table


def records_batch(records: Mapping[int, Any], paths: Mapping[str, Path]) -> Batch:
    """Return the batch of some Python records, which are given by their places."""
    rows = [(at, row) for at, record in records.items() for row in rows_of_record(record, paths)]
    cells = {role: _object_cells([row[role] for _, row in rows], role) for role in paths}
    return Batch(cells, np.array([at for at, _ in rows], np.int64))


def _is_nested(column: Any) -> bool:
    """Return whether a column's first cells hold records, or lists of records."""
    is_objects = isinstance(column, list) or str(getattr(column, "dtype", "")) == "object"
    return is_objects and any(
        isinstance(cell, dict)
        or (isinstance(cell, list | np.ndarray) and len(cell) and isinstance(cell[0], dict))
        for cell in islice(column, 1000)
    )


def _nested_table(pairs: list[tuple[str, Any]], options: PartOptions, form: str) -> Table:
    """Return the table of columns that hold records, by reading each row as one record."""
    if len({len(column) for _, column in pairs}) > 1:
        raise UsageError("the columns differ in length")
    names, columns = zip(*pairs, strict=True)
    records = [
        _with_lists(dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)
    ]
    paths = (path for record in records for path in paths_in_record(record))
    table, wanted = choose_paths(paths, options, form, "index")
    table.batches = [records_batch(dict(enumerate(records)), wanted)]
    return table


def _with_lists(item: Any) -> Any:
    """Return the item with lists for its arrays, as which pandas holds a Parquet file's lists."""
    if isinstance(item, dict):
        return {key: _with_lists(inner) for key, inner in item.items()}
    return list(map(_with_lists, item)) if isinstance(item, list | np.ndarray) else item


def _object_cells(items: Sequence[Any], role: str) -> Cells:
    """Return the cells for Python objects of any mix of types."""
    text: list[str | None] = [None] * len(items)
    numbers = np.full(len(items), np.nan)
    for row, item in enumerate(items):
        if isinstance(item, Integral) and role not in AMOUNTS:  # A float cannot hold every id.
            text[row] = str(item)
        elif isinstance(item, np.float32 | np.float16):  # Its 0.07 must tie with a float64 0.07.
            numbers[row] = float(str(item))
        elif kind_of(role) == "feature" and isinstance(item, list | tuple | set | np.ndarray):
            text[row] = LIST_MARK + LIST_MARK.join(str(tag) for tag in item if tag is not None)
        elif isinstance(item, Real | Decimal) and not isinstance(item, bool):
            try:
                numbers[row] = float(item)
            except OverflowError:
                numbers[row] = np.inf
        elif item is not None and type(item).__name__ not in PANDAS_MISSING_TYPES:
            shown = item.isoformat() if isinstance(item, date) else str(item)
            text[row] = shown.encode(errors="replace").decode()
    are_whole = bool(len(items)) and isinstance(items[0], Integral) and role not in AMOUNTS
    return Cells(pl.Series(text, dtype=pl.String), numbers, are_whole)


def _lazy_table(
    frame: pl.LazyFrame, options: PartOptions, form: str, place: Literal["row", "index"]
) -> Table:
    paths = paths_in_type(pl.Struct(dict(frame.collect_schema())))
    table, wanted = choose_paths(paths, options, form, place)
    rows = rows_of_frame(frame, wanted)
    table.category_roles = {role for role in wanted if _is_categorical(rows[role])}
    table.batches = _slices(rows, table.labels, first_place=1 if place == "row" else 0)
    return table


def _is_categorical(column: Any) -> bool:
    """Return whether a pandas or polars column is typed as categories."""
    if isinstance(column, pl.Series):
        return column.dtype in (pl.Categorical, pl.Enum)
    return str(getattr(column, "dtype", "")) == "category"


def _slices(frame: pl.DataFrame, labels: dict[str, str], first_place: int) -> Iterator[Batch]:
    for part in frame.iter_slices(BATCH_ROWS):
        cells = {role: _series_cells(part[role], role, label) for role, label in labels.items()}
        yield Batch(cells, first_place + part[PLACE].to_numpy())


def _any_cells(column: Any, role: str, label: str) -> Cells:
    """Return the cells of a list, an array or a pandas or polars column."""
    if isinstance(column, pl.Series):
        return _series_cells(column, role, label)
    if isinstance(column, np.ma.MaskedArray):
        column = column.tolist()  # masked cells become None
    if isinstance(column, list | tuple) and set(map(type, column)) - {float, int}:
        return _object_cells(column, role)  # NumPy would turn True into 1, or 1.5 into "1.5"
    if is_label(role) and hasattr(column, "iloc") and column.dtype.kind != "f" and column.hasnans:
        return _object_cells(column.tolist(), role)  # NumPy would round pandas' whole numbers
    try:
        array = np.asarray(column)
    except (TypeError, ValueError) as error:
        raise UsageError(f"column {label} is not a list of numbers: {cause(error)}") from None
    if array.ndim != 1:
        raise UsageError(f"column {label} must be one-dimensional, got shape {array.shape}")
    if array.dtype.kind not in "iufUM" and not (array.dtype.kind == "b" and is_label(role)):
        return _object_cells(array.tolist(), role)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
    elif array.dtype.kind == "f":
        array = array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return _series_cells(pl.Series(array), role, label)


def _series_cells(series: pl.Series, role: str, label: str) -> Cells:
    """Return the cells of a polars column, or raise an error if its type cannot fill the role."""
    dtype = series.dtype
    if dtype == pl.Object:
        return _object_cells(series.to_list(), role)
    if dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        return Cells(series.cast(pl.String))
    if role == "time" and dtype in (pl.Datetime, pl.Date):
        return Cells(series)
    if is_label(role) and dtype in (pl.Binary, pl.Duration):
        return _object_cells(series.to_list(), role)
    if is_label(role) and not (dtype.is_nested() or dtype.is_float() or dtype.is_decimal()):
        return Cells(series.cast(pl.String), are_whole_numbers=dtype.is_integer())
    if kind_of(role) == "feature" and _holds_tags(dtype):
        return Cells(LIST_MARK + series.cast(pl.List(pl.String)).list.join(LIST_MARK))
    if is_unasked(role) and not dtype.is_numeric():
        return Cells.empty(len(series))
    if not dtype.is_numeric():
        needed = "times" if role == "time" else "numbers"
        if is_label(role):
            needed = "text"
        raise UsageError(
            f"column {label} holds {printable(dtype)}, not {needed}; check {option_of(role)}"
        )
    if role == "time" and dtype.is_integer():  # a float cannot hold 20130606000104008
        return Cells(series.cast(pl.String))
    if kind_of(role) == "key" and dtype.is_decimal():
        return Cells(series.cast(pl.String), are_whole_numbers=True)
    if dtype == pl.Float32 or dtype.is_decimal():
        series = series.cast(pl.String)  # a float32 0.07 must tie with a float64 0.07
    return Cells(Cells.empty(len(series)).text, series.cast(pl.Float64).to_numpy())


def _holds_tags(dtype: Any) -> bool:
    """Return whether the type is a list of text or of whole numbers."""
    is_list = isinstance(dtype, pl.List | pl.Array)
    return is_list and not (dtype.inner.is_nested() or dtype.inner.is_float())
