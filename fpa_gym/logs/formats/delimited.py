"""CSV, TSV and space-separated text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from fpa_gym.logs.formats.dialect import DELIMITERS, find_dialect
from fpa_gym.logs.formats.records import join_escaped, split_records
from fpa_gym.logs.formats.regular import read_regular
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.header import Layout
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import SUSPECT, is_label
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.wording import counted, quoted


def delimited_table(text: Text, options: LogOptions) -> Table:
    delimiter, layout = find_dialect(text, options)
    table = layout.table(f"{DELIMITERS.get(delimiter, quoted(delimiter))}-separated text", "line")
    if delimiter == ";":  # spreadsheets use it exactly where the decimal mark is a comma
        table.lone_point = "refuse"
    elif delimiter not in ", ":
        table.lone_point = "warn"
    table.batches = _batches(text, delimiter, layout, table)
    return table


def _batches(text: Text, delimiter: str, layout: Layout, table: Table) -> Iterator[Batch]:
    oddities: Counter[str] = Counter()
    for block in text:
        if (above := layout.first_line - block.first_line) > 0:
            block = Block(layout.first_line, b"".join(block.data.split(b"\n", above)[above:]))
        if block.data.strip():
            yield read_regular(block, delimiter, layout) or _read_irregular(
                block, text, delimiter, layout, oddities
            )
    if text.guessed and any(is_label(role) and role != SUSPECT for role in layout.indices):
        table.warnings.append(
            "it is not UTF-8, so names in its cells may be garbled; see --encoding"
        )
    if oddities["header"]:
        table.notes.append(f"{counted(oddities['header'], 'repeat')} of the header passed over")
    if oddities["short"]:
        table.warnings.append(
            f"{counted(oddities['short'], 'row')} had too few cells; "
            "the missing ones were taken to be the last"
        )


def _read_irregular(
    block: Block, text: Text, delimiter: str, layout: Layout, oddities: Counter[str]
) -> Batch:
    width, probe = len(layout.names), layout.prices[0]
    # A header that ends with a delimiter names no last column, so rows need not have one.
    full_width = max((i + 1 for i, name in enumerate(layout.names) if name), default=width)
    blank_or_name = {"", *layout.names}
    columns: dict[int, list[str]] = {index: [] for index in layout.indices.values()}
    last_needed = max(index for role, index in layout.indices.items() if role != SUSPECT)
    lines: list[int] = []
    faults = {}
    for record in split_records(block, text, delimiter):
        cells, fault = record.cells, record.fault
        if len(cells) > width and len(joined := join_escaped(cells, delimiter)) == width:
            cells = joined
        if len(cells) != width or cells[probe].strip() in blank_or_name:
            trimmed = [cell.strip() for cell in cells]
            if not any(trimmed):
                continue
            if layout.is_repeated_header(trimmed, f"line {record.line}"):
                oddities["header"] += 1
                continue
            # Between spaces, or on a line that was cut off, any cell may be the missing one.
            must_be_full = delimiter == " " or record.line == text.unended_line
            is_short = len(cells) < full_width
            mismatch = f"has {counted(len(cells), 'cell')} where the table has {width}"
            if any(trimmed[width:]):
                fault = fault or f"{mismatch} (a cell that holds the delimiter needs quotes)"
            elif (is_short and must_be_full) or len(cells) <= last_needed:
                fault = fault or mismatch
            oddities["short"] += is_short and not fault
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
