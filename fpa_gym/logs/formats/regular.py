"""The fast way through delimited text: polars, for blocks that it cannot misread.

When it reads only some columns, polars passes over surplus cells and lets a stray quote swallow
rows. So a block goes to it only after a scan has shown one well-quoted record on every line.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from fpa_gym.logs.formats.text import Block
from fpa_gym.logs.header import Layout
from fpa_gym.logs.table import Batch, Cells

_NEWLINE, _QUOTE = ord("\n"), ord('"')


def read_regular(block: Block, delimiter: str, layout: Layout) -> Batch | None:
    """The block's rows, or None if any of them needs a closer look."""
    data, width = block.data, len(layout.names)
    if delimiter == " " and (b"  " in data or b"\n " in data or b" \n" in data or data[0] == 32):
        return None
    rows = _count_regular_rows(data, ord(delimiter), width)
    if not rows:
        return None
    frame = pl.read_csv(
        data,
        has_header=False,
        separator=delimiter,
        schema={str(index): pl.String for index in range(width)},
        columns=sorted(layout.indices.values()),
    )
    text = {role: frame[str(index)] for role, index in layout.indices.items()}
    maybe_blank_or_header = np.ones(rows, dtype=bool)
    for role in ("value", "hob"):
        cells = text[role].fill_null("").str.strip_chars()
        maybe_blank_or_header &= cells.is_in(["", layout.names[layout.indices[role]]]).to_numpy()
        if not maybe_blank_or_header.any():
            lines = block.first_line + np.arange(rows)
            return Batch({role: Cells(column) for role, column in text.items()}, lines)
    return None


def _count_regular_rows(data: bytes, delimiter: int, width: int) -> int:
    """The number of lines if each holds exactly `width` cells, and otherwise 0."""
    octets = np.frombuffer(data, dtype=np.uint8)
    is_newline = octets == _NEWLINE
    rows = int(np.count_nonzero(is_newline))
    ends_cell = is_newline | (octets == delimiter)
    if b'"' in data:
        is_quote = octets == _QUOTE
        quotes = np.flatnonzero(is_quote)
        # Index -1 is the block's last newline, which serves for a quote at the very start.
        outer_neighbours = np.concatenate([quotes[0::2] - 1, quotes[1::2] + 1])
        if not (ends_cell | is_quote)[outer_neighbours].all():
            return 0
        ends_cell &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(ends_cell)
    regular = len(ends) == rows * width and is_newline[ends[width - 1 :: width]].all()
    return rows if regular else 0
