"""The fast way through delimited text: polars, for blocks that it cannot misread.

When it reads only some columns, polars passes over surplus cells and lets a stray quote swallow
rows. So a block goes to it only after a scan has shown one well-quoted record on every line.
"""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.logs.formats.text import Block
from fpa_gym.logs.header import Layout
from fpa_gym.logs.table import Batch, Cells

_NEWLINE = ord("\n")
_QUOTE = ord('"')


def read_regular(block: Block, delimiter: str, layout: Layout) -> Batch | None:
    """Return the block's rows, or None if any of them needs a closer look."""
    width = len(layout.names)
    data = _single_spaced(block.data) if delimiter == " " else block.data
    if data.count(delimiter.encode(), 0, data.index(b"\n")) == width:
        data = data.replace(delimiter.encode() + b"\n", b"\n")  # A delimiter ends every row.
    data, lines = _without_empty_lines(data)
    if not _is_regular(data, ord(delimiter), width, len(lines)):
        if b'\\"' not in data:
            return None
        # Text holds no zero byte, so that can stand for an escaped backslash meanwhile.
        data = data.replace(b"\\\\", b"\0").replace(b'\\"', b'""').replace(b"\0", b"\\")
        if not _is_regular(data, ord(delimiter), width, len(lines)):
            return None
    frame = pl.read_csv(
        data,
        has_header=False,
        separator=delimiter,
        schema={str(index): pl.String for index in range(width)},
        columns=sorted(set(layout.indices.values())),
    )
    text = {role: frame[str(index)] for role, index in layout.indices.items()}
    maybe_blank_or_header = np.ones(len(lines), dtype=bool)
    for index in layout.asked:
        cells = frame[str(index)].fill_null("").str.strip_chars()
        maybe_blank_or_header &= cells.is_in(["", *layout.names]).to_numpy()
        if not maybe_blank_or_header.any():
            by_role = {role: Cells(column) for role, column in text.items()}
            return Batch(by_role, block.first_line + lines)
    return None


def _single_spaced(data: bytes) -> bytes:
    """Undo the padding that aligns columns."""
    octets = np.frombuffer(data, dtype=np.uint8)
    is_space = octets == ord(" ")
    surplus = is_space & np.roll(is_space | (octets == _NEWLINE), 1)
    return (octets[~surplus].tobytes() if surplus.any() else data).replace(b" \n", b"\n")


def _without_empty_lines(data: bytes) -> tuple[bytes, NDArray[np.int64]]:
    """Return the lines that are not empty, and the position that each had."""
    octets = np.frombuffer(data, dtype=np.uint8)
    ends = np.flatnonzero(octets == _NEWLINE)
    is_empty = np.diff(ends, prepend=-1) == 1
    if is_empty.any():
        data = np.delete(octets, ends[is_empty]).tobytes()
    return data, np.flatnonzero(~is_empty)


def _is_regular(data: bytes, delimiter: int, width: int, rows: int) -> bool:
    """Return whether each line holds exactly `width` cells, with quotes only around whole cells."""
    octets = np.frombuffer(data, dtype=np.uint8)
    is_newline = octets == _NEWLINE
    ends_cell = is_newline | (octets == delimiter)
    if b'"' in data:
        is_quote = octets == _QUOTE
        quotes = np.flatnonzero(is_quote)
        # Index -1 is the block's last newline, which serves for a quote at the very start.
        outer_neighbours = np.concatenate([quotes[0::2] - 1, quotes[1::2] + 1])
        if not (ends_cell | is_quote)[outer_neighbours].all():
            return False
        ends_cell &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(ends_cell)
    return len(ends) == rows * width > 0 and bool(is_newline[ends[width - 1 :: width]].all())
