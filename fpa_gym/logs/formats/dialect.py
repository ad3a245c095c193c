"""Choosing the delimiter: the one under which the wanted columns appear and hold numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

from fpa_gym.logs.columns import MissingColumn
from fpa_gym.logs.formats.records import split_records
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.header import (
    SEARCHED_LINES,
    Layout,
    Row,
    count_numeric_rows,
    find_layout,
    usual_width,
)
from fpa_gym.logs.options import PartOptions
from fpa_gym.utils.errors import UsageError

DELIMITERS = {
    "\x01": "ctrl-a",
    "\t": "tab",
    ";": "semicolon",
    "|": "pipe",
    ",": "comma",
    " ": "space",
}
"""Those that are tried, the least likely to occur inside a cell first."""


class _Fit(NamedTuple):
    """A delimiter under which all wanted columns were found."""

    numeric_rows: int
    delimiter: str
    layout: Layout

    @property
    def score(self) -> tuple[int, int]:
        """How many columns were found, optional ones too, and then how many rows hold numbers."""
        return len(self.layout.asked), self.numeric_rows


class _Refusal(NamedTuple):
    """Why a delimiter did not fit.

    Args:
        error: What finding the columns raised.
        evenness: The share of rows that the delimiter splits into the usual number of cells,
            outside quotes; 0 if it does not split them.
    """

    error: UsageError
    evenness: float

    @property
    def is_clash(self) -> bool:
        """Whether the columns were there, but two of them fit one role or the like."""
        return not isinstance(self.error, MissingColumn)


def find_dialect(text: Text, options: PartOptions) -> tuple[str, Layout]:
    """Return the text's delimiter, and its layout under that delimiter."""
    searched = SEARCHED_LINES + (options.header_line or 0)
    lines = text.peek().split(b"\n", min(searched, len(text.peek())))[:-1]
    given = options.delimiter
    if lines and (declared := re.fullmatch(rb'"?sep=([\t -/:-@|~^])"?', lines[0])):
        lines[0] = b""  # This line is Excel's own way to name the delimiter.
        given = given or declared[1].decode()
    head = Block(1, b"".join(line + b"\n" for line in lines))

    fits: list[_Fit] = []
    refusals: list[_Refusal] = []
    for delimiter in [given] if given else DELIMITERS:
        rows = _split(head, delimiter)
        try:
            layout = find_layout(rows, options)
            fits.append(_Fit(count_numeric_rows(rows, layout), delimiter, layout))
        except UsageError as error:
            refusals.append(_Refusal(error, _evenness(head, delimiter)))
    best = max(fits, key=lambda fit: fit.score, default=None)
    # A clash between real columns outranks an accidental fit under another delimiter.
    if best is None or (not best.numeric_rows and any(own.is_clash for own in refusals)):
        raise _likeliest_error(refusals, text)
    rivals = [fit.delimiter for fit in fits if fit.score == best.score]
    is_one_column = all(len(fit.layout.names) == 1 for fit in fits)
    if best.numeric_rows and len(rivals) > 1 and not (best.layout.header_line or is_one_column):
        names = " or ".join(DELIMITERS[rival] for rival in rivals)
        raise UsageError(f"the cells could be separated by {names}; choose with --delimiter")
    return best.delimiter, best.layout


def _likeliest_error(refusals: list[_Refusal], text: Text) -> UsageError:
    """Return the error under the delimiter that the file most likely has."""
    refusal = max(refusals, key=lambda refusal: (refusal.is_clash, refusal.evenness))
    error = refusal.error
    if not isinstance(error, MissingColumn):
        return error
    message = str(error)
    if not refusal.evenness:
        message += "; if there is more than one column, pass --delimiter"
    if text.guessed:
        message += "; if the names look garbled, pass --encoding"
    return MissingColumn(message, error.role, error.names)


def _evenness(head: Block, delimiter: str) -> float:
    """Return the share of rows that have the usual number of cells, or 0 if that is one."""
    # Under a wrong delimiter a quoted cell seems to begin in mid-cell, and would be split.
    without_quoted = re.sub(rb'"[^"]*"', b"quoted", head.data)
    rows = _split(Block(head.first_line, without_quoted), delimiter)
    if not rows:
        return 1.0
    width = usual_width(rows)
    return sum(len(row.cells) == width for row in rows) / len(rows) if width > 1 else 0.0


def _split(head: Block, delimiter: str) -> list[Row]:
    """Return the rows of the text's first lines that are not blank."""
    records = split_records(head, iter(()), delimiter)
    rows = [Row(record.line, [cell.strip() for cell in record.cells]) for record in records]
    rows = [row for row in rows if any(row.cells)]
    if delimiter == " " and rows:
        # numpy.savetxt writes "# value hob". Where the widths agree, "#" names a column instead.
        width = usual_width(reversed(rows))
        for row in rows:
            if row.cells[0] == "#" and len(row.cells) == width + 1:
                del row.cells[0]
    return rows
