"""JSON Lines: one object a line. A nested field goes by a dotted name, "feedback.hob"."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fpa_gym.logs.columns import find_columns, label_columns
from fpa_gym.logs.formats.frames import object_cells
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError

Keys = tuple[str, ...]

_SEARCHED_LINES = 1000
_DEEPEST = 8


def json_lines_table(text: Text, options: LogOptions) -> Table:
    records = map(_record, text.peek().split(b"\n", _SEARCHED_LINES)[:-1])
    fields = list(dict.fromkeys(keys for record in records for keys in _fields(record or {})))
    if not fields:
        raise UsageError("begins like JSON Lines, but no line is a whole JSON object with fields")
    names = [".".join(keys) for keys in fields]
    indices = find_columns(names, options)
    wanted = {role: fields[index] for role, index in indices.items()}
    batches = (_read_regular(block, wanted) or _read_by_line(block, wanted, text) for block in text)
    return Table("JSON Lines", label_columns(names, indices), "line", batches)


def _record(line: bytes | str) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _fields(record: dict[str, Any], above: Keys = ()) -> Iterator[Keys]:
    for key, item in record.items():
        if isinstance(item, dict) and len(above) < _DEEPEST:
            yield from _fields(item, (*above, key))
        else:
            yield (*above, key)


def _read_regular(block: Block, wanted: dict[str, Keys]) -> Batch | None:
    """The block through polars, or None if a line or a cell needs a closer look."""
    try:
        frame = pl.read_ndjson(block.data, schema=_schema(list(wanted.values())))
    except (pl.exceptions.PolarsError, UnicodeError):
        return None
    if frame.height != block.data.count(b"\n"):
        return None
    cells = {}
    for role, keys in wanted.items():
        text = frame[keys[0]]
        for key in keys[1:]:
            text = text.struct.field(key)
        if role == "time":
            cells[role] = Cells(text)
            continue
        # Polars gives numbers and strings alike as text. Where a string is more than a plain
        # number or a word, as "1,5" is, the two must be told apart.
        numbers = text.cast(pl.Float64, strict=False)
        others = text.set(numbers.is_not_null(), None)
        if others.str.contains("[0-9]").any():
            return None
        cells[role] = Cells(others, numbers.to_numpy())
    return Batch(cells, block.first_line + np.arange(frame.height))


def _schema(fields: list[Keys]) -> dict[str, Any]:
    schema: dict[str, Any] = {}
    for head in dict.fromkeys(keys[0] for keys in fields):
        nested = [keys[1:] for keys in fields if keys[0] == head and keys[1:]]
        schema[head] = pl.Struct(_schema(nested)) if nested else pl.String
    return schema


def _read_by_line(block: Block, wanted: dict[str, Keys], text: Text) -> Batch:
    items: dict[str, list[Any]] = {role: [] for role in wanted}
    lines: list[int] = []
    faults = {}
    hint = " (the file is not UTF-8; see --encoding)" if text.guessed else ""
    for number, line in enumerate(block.lines(), block.first_line):
        if not line.strip():
            continue
        record = _record(line)
        if record is None:
            faults[len(lines)] = "is not one whole JSON object" + hint
        lines.append(number)
        for role, keys in wanted.items():
            item: Any = record
            for key in keys:
                item = item.get(key) if isinstance(item, dict) else None
            items[role].append(str(item) if role == "time" and type(item) is int else item)
    cells = {role: object_cells(column) for role, column in items.items()}
    return Batch(cells, np.array(lines, dtype=np.int64), faults)
