"""CSV, TSV and space-separated text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from fpa_gym.logs.formats.dialect import DELIMITERS, find_dialect
from fpa_gym.logs.formats.records import join_escaped, split_records
from fpa_gym.logs.formats.regular import read_regular
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.header import Layout
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import is_label, is_unasked
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.wording import counted, quoted


@dataclass
class _Oddities:
    """Counts of the rows that were read, or passed over, although they are irregular."""

    repeated_headers: int = 0
    short_rows: int = 0


def delimited_table(text: Text, options: PartOptions) -> Table:
    """Find the text's delimiter and header, and return its table."""
    delimiter, layout = find_dialect(text, options)
    table = layout.table(f"{DELIMITERS.get(delimiter, quoted(delimiter))}-separated text", "line")
    if delimiter == ";":  # Spreadsheets use it exactly where the decimal mark is a comma.
        table.lone_point = "refuse"
    elif delimiter not in ", ":
        table.lone_point = "warn"
    table.batches = _batches(text, delimiter, layout, table)
    return table


def _batches(text: Text, delimiter: str, layout: Layout, table: Table) -> Iterator[Batch]:
    """Yield a batch for each block of text, and at the end report what was irregular."""
    oddities = _Oddities()
    for block in text:
        if (above := layout.first_line - block.first_line) > 0:
            block = Block(layout.first_line, b"".join(block.data.split(b"\n", above)[above:]))
        if block.data.strip():
            batch = read_regular(block, delimiter, layout)
            if batch is None:
                batch = _read_irregular(block, text, delimiter, layout, oddities)
            yield batch
    if text.guessed and any(_holds_names(role) for role in layout.indices):
        table.warnings.append(
            "it is not UTF-8, so names in its cells may be garbled; see --encoding"
        )
    if oddities.repeated_headers:
        table.notes.append(
            f"{counted(oddities.repeated_headers, 'repeat')} of the header passed over"
        )
    if oddities.short_rows:
        table.warnings.append(
            f"{counted(oddities.short_rows, 'row')} had too few cells; "
            "the missing ones were taken to be the last"
        )


def _holds_names(role: str) -> bool:
    return is_label(role) and not is_unasked(role) and role != "won"


def _read_irregular(
    block: Block, text: Text, delimiter: str, layout: Layout, oddities: _Oddities
) -> Batch:
    """Read a block record by record, which can say what is wrong with each."""
    width = len(layout.names)
    first_price = layout.prices[0]
    # A header that ends with a delimiter names no last column, so rows need not have one.
    full_width = max((i + 1 for i, name in enumerate(layout.names) if name), default=width)
    blank_or_name = {"", *layout.names}
    columns: dict[int, list[str]] = {index: [] for index in layout.indices.values()}
    last_needed = max(layout.asked)
    lines: list[int] = []
    faults = {}
    for record in split_records(block, text, delimiter):
        cells = record.cells
        fault = record.fault
        if len(cells) > width and len(joined := join_escaped(cells, delimiter)) == width:
            cells = joined
        if len(cells) != width or cells[first_price].strip() in blank_or_name:
            trimmed = [cell.strip() for cell in cells]
            if not any(trimmed):
                continue
            if layout.is_repeated_header(trimmed, f"line {record.line}"):
                oddities.repeated_headers += 1
                continue
            # Between spaces, or on a line that was cut off, any cell may be the missing one.
            must_be_full = delimiter == " " or record.line == text.unended_line
            is_short = len(cells) < full_width
            mismatch = f"has {counted(len(cells), 'cell')} where the table has {width}"
            if any(trimmed[width:]):
                fault = fault or f"{mismatch} (a cell that holds the delimiter needs quotes)"
            elif (is_short and must_be_full) or len(cells) <= last_needed:
                fault = fault or mismatch
            if is_short and not fault:
                oddities.short_rows += 1
            cells = cells + [""] * (width - len(cells))
        if fault:
            faults[len(lines)] = fault
        lines.append(record.line)
        for index, column in columns.items():
            column.append(cells[index])
    by_role = {
        role: Cells(pl.Series(columns[index], dtype=pl.String))
        for role, index in layout.indices.items()
    }
    return Batch(by_role, np.array(lines, dtype=np.int64), faults)
