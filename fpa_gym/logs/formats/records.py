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
    """A row of cells, with the line on which it begins and what is wrong with it, if anything."""

    line: int
    cells: list[str]
    fault: str | None = None


class _Split(NamedTuple):
    """A record's cells, how many lines they take, and what is wrong with them, if anything."""

    cells: list[str]
    lines: int = 1
    fault: str | None = None


def split_records(block: Block, more: Iterator[Block], delimiter: str) -> Iterator[Record]:
    """Yield the block's records. One that runs past the block's end draws on `more`."""
    lines = block.lines()
    position = 0
    while position < len(lines):
        line = lines[position].strip(" ")
        if '"' in line:
            split = _split_quoted(lines, position, more, delimiter)
            yield Record(block.first_line + position, split.cells, split.fault)
            position += split.lines
            continue
        if line:
            yield Record(block.first_line + position, _split_plain(line, delimiter))
        position += 1


def join_escaped(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splits at delimiters behind a backslash, which Redshift, Hive and MySQL write."""
    joined: list[str] = []
    follows_escape = False
    for cell in cells:
        if follows_escape:
            joined[-1] = joined[-1].removesuffix("\\") + delimiter + cell
        else:
            joined.append(cell)
        final_backslashes = len(cell) - len(cell.rstrip("\\"))
        follows_escape = final_backslashes % 2 == 1
    return joined


def _split_plain(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    return list(filter(None, cells)) if delimiter == " " else cells


def _split_quoted(lines: list[str], start: int, more: Iterator[Block], delimiter: str) -> _Split:
    """Split the record that begins at `lines[start]`, which holds a quote."""
    if csv.field_size_limit() < limits.MAX_LINE_BYTES:
        csv.field_size_limit(limits.MAX_LINE_BYTES)
    for escape in _escapes_to_try(lines[start], delimiter):
        feed = _feed(lines, start, more, delimiter)
        reader = csv.reader(
            feed, delimiter=delimiter, skipinitialspace=True, strict=True, escapechar=escape
        )
        with suppress(csv.Error):
            cells = next(reader)
            break
    else:
        # Many writers never quote, so this quote is text. Too many cells will show if it is not.
        return _Split(_split_plain(lines[start].strip(" "), delimiter))
    spanned = lines[start : start + reader.line_num]
    if len(spanned) > 1 and _look_like_rows(spanned, delimiter):
        # Two stray quotes would otherwise swallow the rows between them.
        return _Split(cells, fault="a quote opens here and closes only in a later row")
    return _Split(cells, len(spanned))


def _escapes_to_try(line: str, delimiter: str) -> list[str | None]:
    """Return the escape characters that the line may use, the likelier first. None is doubling."""
    if delimiter == "\\":
        return [None]
    # Spark and Hive escape a quote with a backslash. If doubling explains the line, it goes first.
    cell = f' *"(?:[^"]|"")*+"|[^"{re.escape(delimiter)}]*'
    with_doubling = f"(?>{cell})(?:{re.escape(delimiter)}(?>{cell}))*"
    if '\\"' in line and not re.fullmatch(with_doubling, line):
        return ["\\", None]
    return [None, "\\"]


def _look_like_rows(lines: list[str], delimiter: str) -> bool:
    """Return whether the lines, quotes ignored, are equally wide and share a column of numbers."""
    rows = [_split_plain(line, delimiter) for line in lines]
    if len({len(cells) for cells in rows}) > 1:
        return False
    columns = zip(*rows, strict=True)
    return any(all(NUMBER_LIKE.fullmatch(cell.strip()) for cell in column) for column in columns)


def _feed(lines: list[str], position: int, more: Iterator[Block], delimiter: str) -> Iterator[str]:
    """Yield lines from `position` on for the csv module, extending `lines` from `more`."""
    while True:
        if position == len(lines):
            if (block := next(more, None)) is None:
                return
            lines += block.lines()
        line = lines[position].strip(" ")
        if delimiter != " " and '" ' in line:  # The csv module allows no space after a quote.
            line = re.sub(f'" +(?={re.escape(delimiter)})', '"', line)
        yield line + "\n"
        position += 1
