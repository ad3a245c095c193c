"""Choosing the delimiter: the one under which the wanted columns appear and hold numbers."""

from __future__ import annotations

import re
from statistics import median, mode

from fpa_gym.logs.columns import MissingColumn
from fpa_gym.logs.formats.records import split_records
from fpa_gym.logs.formats.text import Block, Text
from fpa_gym.logs.header import SEARCHED_LINES, Layout, Row, count_numeric_rows, find_layout
from fpa_gym.logs.options import LogOptions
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


def find_dialect(text: Text, options: LogOptions) -> tuple[str, Layout]:
    searched = SEARCHED_LINES + (options.header_line or 0)
    lines = text.peek().split(b"\n", min(searched, len(text.peek())))[:-1]
    declared = re.fullmatch(rb'"?sep=([\t -/:-@|~^])"?', lines[0]) if lines else None
    if declared:  # Excel's own way to name the delimiter
        lines[0] = b""
    given = options.delimiter or (declared[1].decode() if declared else None)
    head = Block(1, b"".join(line + b"\n" for line in lines))

    fits: list[tuple[int, str, Layout]] = []
    refusals: list[tuple[bool, bool, UsageError]] = []
    for delimiter in [given] if given else DELIMITERS:
        rows = _split(head, delimiter)
        try:
            layout = find_layout(rows, options)
            fits.append((count_numeric_rows(rows, layout), delimiter, layout))
        except UsageError as error:
            splits = not rows or median(len(cells) for _, cells in rows) > 1
            refusals.append((not isinstance(error, MissingColumn), splits, error))
    # A clash between real columns outranks a chance fit under another delimiter.
    if not any(score for score, _, _ in fits) and (not fits or any(r[0] for r in refusals)):
        clashes, splits, refusal = max(refusals, key=lambda refusal: refusal[:2])
        hint = "" if splits or clashes else "; if there is more than one column, pass --delimiter"
        if text.guessed and not clashes:
            hint += "; if the names look garbled, pass --encoding"
        if isinstance(refusal, MissingColumn):
            raise MissingColumn(f"{refusal}{hint}", refusal.role)
        raise UsageError(f"{refusal}{hint}")

    score, delimiter, layout = max(fits, key=lambda fit: fit[0])
    rivals = [other for other_score, other, _ in fits if other_score == score]
    if score and len(rivals) > 1 and not layout.header_line:
        names = " or ".join(DELIMITERS[rival] for rival in rivals)
        raise UsageError(f"the cells could be separated by {names}; choose with --delimiter")
    return delimiter, layout


def _split(head: Block, delimiter: str) -> list[Row]:
    records = split_records(head, iter(()), delimiter)
    rows = ((record.line, [cell.strip() for cell in record.cells]) for record in records)
    filled = [(line, cells) for line, cells in rows if any(cells)]
    if delimiter == " " and filled:
        # numpy.savetxt writes "# value hob". Where the widths agree, "#" names a column instead.
        width = mode(len(cells) for _, cells in reversed(filled))
        for _, cells in filled:
            if cells[0] == "#" and len(cells) == width + 1:
                del cells[0]
    return filled
