"""Columns that already have types: Parquet files, data frames, mappings and arrays."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any, BinaryIO, Literal

import numpy as np
import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.columns import find_columns, label_columns
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, printable

BATCH_ROWS = 1 << 19


def parquet_table(source: BinaryIO | bytes, options: LogOptions) -> Table:
    scan = pl.scan_parquet(io.BytesIO(source) if isinstance(source, bytes) else source)
    limits.check_rows(scan.select(pl.len()).collect().item())
    return _lazy_table(scan, options, "Parquet", "row")


def memory_table(source: Any, options: LogOptions) -> Table:
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _lazy_table(source.lazy(), options, "data frame", "index")
    if isinstance(source, Mapping) or (hasattr(source, "iloc") and hasattr(source, "columns")):
        form = "columns" if isinstance(source, Mapping) else "data frame"
        pairs = [(str(name), column) for name, column in source.items()]
    elif isinstance(source, tuple | list) and len(source) == 2:
        form, pairs = "arrays", list(zip(("value", "hob"), source, strict=True))
    else:
        raise UsageError(
            "a log is a path, a list of paths, a data frame, a mapping of columns or a pair "
            f"(values, hobs), not this {type(source).__name__}"
        )
    names = [name for name, _ in pairs]
    indices = find_columns(names, options)
    table = Table(form, label_columns(names, indices), "index")
    cells = {role: _any_cells(pairs[i][1], role, table.labels[role]) for role, i in indices.items()}
    lengths = {table.labels[role]: len(column.text) for role, column in cells.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{label} has {length:,}" for label, length in lengths.items())
        raise UsageError(f"the columns differ in length: {sizes}")
    table.batches = [Batch(cells, np.arange(len(cells["value"].text)))]
    return table


def object_cells(items: Sequence[Any]) -> Cells:
    """Cells from Python objects of any mix of types."""
    text: list[str | None] = [None] * len(items)
    numbers = np.full(len(items), np.nan)
    for row, item in enumerate(items):
        if isinstance(item, Real | Decimal) and not isinstance(item, bool):
            try:
                numbers[row] = float(item)
            except OverflowError:
                numbers[row] = np.inf
        elif item is not None:
            shown = item.isoformat() if isinstance(item, date) else str(item)
            text[row] = shown.encode(errors="replace").decode()
    return Cells(pl.Series(text, dtype=pl.String), numbers)


def _lazy_table(
    frame: pl.LazyFrame, options: LogOptions, form: str, place: Literal["row", "index"]
) -> Table:
    fields = frame.collect_schema().items()
    leaves = [leaf for i, field in enumerate(fields) for leaf in _leaves(pl.nth(i), *field)]
    names = [name for name, _ in leaves]
    indices = find_columns(names, options)
    wanted = frame.select(**{role: leaves[index][1] for role, index in indices.items()}).collect()
    table = Table(form, label_columns(names, indices), place)
    table.batches = _slices(wanted, table.labels, first_place=int(place == "row"))
    return table


def _leaves(column: pl.Expr, name: str, dtype: Any) -> Iterator[tuple[str, pl.Expr]]:
    if not isinstance(dtype, pl.Struct):
        yield name, column
        return
    for index, field in enumerate(dtype.fields):
        yield from _leaves(column.struct[index], f"{name}.{field.name}", field.dtype)


def _slices(frame: pl.DataFrame, labels: dict[str, str], first_place: int) -> Iterator[Batch]:
    for start in range(0, frame.height, BATCH_ROWS):
        part = frame.slice(start, BATCH_ROWS)
        cells = {role: _series_cells(part[role], role, label) for role, label in labels.items()}
        yield Batch(cells, first_place + start + np.arange(part.height))


def _any_cells(column: Any, role: str, label: str) -> Cells:
    if isinstance(column, pl.Series):
        return _series_cells(column, role, label)
    if isinstance(column, np.ma.MaskedArray):
        column = column.tolist()  # masked cells become None
    if isinstance(column, list | tuple) and set(map(type, column)) - {float, int}:
        return object_cells(column)  # NumPy would turn True into 1, or 1.5 into "1.5"
    try:
        array = np.asarray(column)
    except (TypeError, ValueError) as error:
        raise UsageError(f"column {label} is not a list of numbers: {cause(error)}") from None
    if array.ndim != 1:
        raise UsageError(f"column {label} must be one-dimensional, got shape {array.shape}")
    if array.dtype.kind not in "iufUM":
        return object_cells(array.tolist())
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
    elif array.dtype.kind == "f":
        array = array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return _series_cells(pl.Series(array), role, label)


def _series_cells(series: pl.Series, role: str, label: str) -> Cells:
    dtype = series.dtype
    if dtype == pl.Object:
        return object_cells(series.to_list())
    if dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        return Cells(series.cast(pl.String))
    if role == "time" and dtype in (pl.Datetime, pl.Date):
        return Cells(series)
    if not dtype.is_numeric():
        needed = "times" if role == "time" else "numbers"
        raise UsageError(
            f"column {label} holds {printable(dtype)}, not {needed}; check --{role}-column"
        )
    if role == "time" and dtype.is_integer():  # a float cannot hold 20130606000104008
        return Cells(series.cast(pl.String))
    if dtype == pl.Float32 or dtype.is_decimal():
        series = series.cast(pl.String)  # a float32 0.07 must tie with a float64 0.07
    no_text = pl.repeat(None, len(series), dtype=pl.String, eager=True)
    return Cells(no_text, series.cast(pl.Float64).to_numpy())
