"""Splitting delimited text one record at a time: slower than polars, but exact about lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from fpa_gym.logs import limits
from fpa_gym.logs.formats.text import Block
from fpa_gym.logs.header import NUMBER_LIKE


class Record(NamedTuple):
    line: int
    cells: list[str]
    fault: str | None = None


def split_records(block: Block, more: Iterator[Block], delimiter: str) -> Iterator[Record]:
    """The block's records. One that runs past the block's end draws on `more`."""
    lines = block.lines()
    position = 0
    while position < len(lines):
        line = lines[position].strip(" ")
        number, used, fault = block.first_line + position, 1, None
        if '"' in line:
            cells, used, fault = _split_quoted(lines, position, more, delimiter)
        else:
            cells = _split_plain(line, delimiter)
        position += used
        if line:
            yield Record(number, cells, fault)


def join_escaped(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splits at delimiters behind a backslash, which Redshift, Hive and MySQL write."""
    joined: list[str] = []
    is_open = False
    for cell in cells:
        joined.append(joined.pop()[:-1] + delimiter + cell if is_open else cell)
        is_open = (len(cell) - len(cell.rstrip("\\"))) % 2 == 1
    return joined


def _split_plain(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    return list(filter(None, cells)) if delimiter == " " else cells


def _split_quoted(
    lines: list[str], start: int, more: Iterator[Block], delimiter: str
) -> tuple[list[str], int, str | None]:
    """The cells of the record that begins at `start`, how many lines it takes, and any fault."""
    if csv.field_size_limit() < limits.MAX_LINE_BYTES:
        csv.field_size_limit(limits.MAX_LINE_BYTES)
    # Spark and Hive escape a quote with a backslash. Where doubling explains the line, that goes.
    cell = f' *"(?:[^"]|"")*+"|[^"{re.escape(delimiter)}]*'
    is_escaped = '\\"' in lines[start] and not re.fullmatch(
        f"(?>{cell})(?:{re.escape(delimiter)}(?>{cell}))*", lines[start]
    )
    for escape in [None] if delimiter == "\\" else ("\\", None) if is_escaped else (None, "\\"):
        feed = _feed(lines, start, more, delimiter)
        reader = csv.reader(
            feed, delimiter=delimiter, skipinitialspace=True, strict=True, escapechar=escape
        )
        with suppress(csv.Error):
            cells = next(reader)
            break
    else:
        # Many writers never quote, so this quote is text. Too many cells will show if it is not.
        return _split_plain(lines[start].strip(" "), delimiter), 1, None
    spanned = lines[start : start + reader.line_num]
    if len(spanned) > 1 and _look_like_rows(spanned, delimiter):
        # Two stray quotes would otherwise swallow the rows between them.
        return cells, 1, "a quote opens here and closes only in a later row"
    return cells, len(spanned), None


def _look_like_rows(lines: list[str], delimiter: str) -> bool:
    """Whether the lines, quotes ignored, are equally wide and share a column of numbers."""
    rows = [_split_plain(line, delimiter) for line in lines]
    if len({len(cells) for cells in rows}) > 1:
        return False
    columns = zip(*rows, strict=True)
    return any(all(NUMBER_LIKE.fullmatch(cell.strip()) for cell in column) for column in columns)


def _feed(lines: list[str], position: int, more: Iterator[Block], delimiter: str) -> Iterator[str]:
    while True:
        if position == len(lines):
            if (block := next(more, None)) is None:
                return
            lines += block.lines()
        line = lines[position].strip(" ")
        if delimiter != " " and '" ' in line:  # the csv module allows no space after a quote
            line = re.sub(f'" +(?={re.escape(delimiter)})', '"', line)
        yield line + "\n"
        position += 1
