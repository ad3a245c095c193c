"""JSON Lines: one object a line."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import polars as pl

from fpa_gym.logs.columns import MissingColumn, MissingField, as_index
from fpa_gym.logs.formats.frames import records_batch
from fpa_gym.logs.formats.nested import (
    PLACE,
    Path,
    choose_paths,
    paths_in_record,
    paths_in_type,
    rows_of_frame,
)
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import AMOUNTS, plain_role
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError

_SEARCHED_LINES = 1000


def json_lines_table(text: Text, options: PartOptions) -> Table:
    """Find the wanted fields among the records, and return their table."""
    form, place = ("JSON", "record") if text.is_document else ("JSON Lines", "line")
    paths = _paths(text.peek().split(b"\n", _SEARCHED_LINES)[:-1])
    if not paths:
        raise UsageError("begins like JSON Lines, but no line is a whole JSON object with fields")
    while True:  # Exports leave empty fields out, so one may first come anywhere.
        block = next(text, None)
        try:
            table, wanted = choose_paths(paths, options, form, place)
            if block is None or _is_settled(table, options):
                break
        except MissingColumn as error:
            if block is None:
                raise MissingField(str(error), error.role, error.names) from None
        paths |= _paths_in_block(block)
    text.rewind()
    table.batches = _batches(text, wanted)
    return table


def _batches(text: Text, wanted: dict[str, Path]) -> Iterator[Batch]:
    for block in text:
        batch = _read_regular(block, wanted)
        yield _read_by_line(block, wanted, text) if batch is None else batch


def _is_settled(table: Table, options: PartOptions) -> bool:
    """Return whether no later field could fit better: each was found, by the very name given."""
    return all(
        role == "auction"
        or (role in table.indices and wanted in (None, table.names[table.indices[role]]))
        for role, wanted in options.columns.items()
        if as_index(wanted) is None
    )


def _paths(lines: Iterable[bytes | str]) -> dict[Path, None]:
    """Return the paths of the lines' fields, as a set that keeps their order."""
    return dict.fromkeys(path for line in lines for path in paths_in_record(_record(line) or {}))


def _paths_in_block(block: Block) -> dict[Path, None]:
    with suppress(pl.exceptions.PolarsError, UnicodeError):
        schema = pl.read_ndjson(block.data, infer_schema_length=None).schema
        return dict.fromkeys(paths_in_type(pl.Struct(dict(schema))))
    return _paths(block.lines())


def _record(line: bytes | str) -> dict[str, Any] | None:
    """Return the object on a line, or None if the line is not one."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _read_regular(block: Block, wanted: dict[str, Path]) -> Batch | None:
    """Read the block by polars. Return None if a line or a cell needs a closer look."""
    try:
        frame = pl.read_ndjson(block.data, schema=_type_of(list(wanted.values())).to_schema())
        if frame.height != block.data.count(b"\n"):
            return None
        rows = rows_of_frame(frame.lazy(), wanted)
    except (pl.exceptions.PolarsError, UnicodeError, AttributeError):
        return None
    cells = {}
    for role in wanted:
        if (text := rows[role]).dtype != pl.String:
            return None
        if plain_role(role) not in AMOUNTS:
            cells[role] = Cells(text)
            continue
        # Polars gives numbers and strings alike as text. Where a string is more than a plain
        # number or a word, as "1,5" is, the two must be told apart.
        numbers = text.cast(pl.Float64, strict=False)
        others = text.set(numbers.is_not_null(), None)
        if others.str.contains("[0-9]").any():
            return None
        cells[role] = Cells(others, numbers.to_numpy())
    return Batch(cells, block.first_line + rows[PLACE].to_numpy())


def _type_of(paths: list[Path]) -> Any:
    """Return the least type that holds these paths, with text at their ends."""
    if not (deeper := [path for path in paths if path]):
        return pl.String
    if not all(isinstance(path[0], str) for path in deeper):
        return pl.List(_type_of([path[1:] for path in deeper]))
    heads = dict.fromkeys(path[0] for path in deeper)
    return pl.Struct(
        {str(head): _type_of([p[1:] for p in deeper if p[0] == head]) for head in heads}
    )


def _read_by_line(block: Block, wanted: dict[str, Path], text: Text) -> Batch:
    """Read the block by Python's json module, which can say which lines are broken."""
    hint = " (the file is not UTF-8; see --encoding)" if text.guessed else ""
    numbered = enumerate(block.lines(), block.first_line)
    records = {number: _record(line) for number, line in numbered if line.strip()}
    batch = records_batch(records, wanted)
    broken = [number for number, record in records.items() if record is None]
    rows = batch.places.searchsorted(broken).tolist()
    batch.faults = dict.fromkeys(rows, "is not one whole JSON object" + hint)
    return batch
