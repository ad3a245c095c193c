"""Finding the header among the first rows of a text file or a sheet, below any title."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import mode
from typing import Literal, NamedTuple

from fpa_gym.logs.columns import MissingColumn, as_index, find_columns
from fpa_gym.logs.names import matches
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import NULL_WORDS, is_unasked, kind_of
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed

SEARCHED_LINES = 200

NUMBER_LIKE = re.compile(
    r"""(?:[A-Z]{3}|[A-Z]{0,2}[^\w\s,;|]{1,3})?\ ?  # a sign or a currency
        \d+(?:[.,]\d+|[ '’\xa0\u202f]\d{3})*(?:[eE][-+]?\d+)?
        \s?(?:[A-Z]{3}|[^\w\s,;|])?""",
    re.VERBOSE,
)


class Row(NamedTuple):
    """A line that is not blank: its number from 1 up, and its trimmed cells."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """Where a table lies in a text file or a sheet.

    Args:
        names: The header's cells. Without a header, an empty name for each column.
        indices: Each role's index among `names`.
        header_line: The header's line, or 0 if there is none.
        first_line: The first line of data.
        title_lines: How many lines above the table are not blank.
        header_guessed: Whether the header was taken for one only because it holds no numbers.
    """

    names: list[str]
    indices: dict[str, int]
    header_line: int
    first_line: int
    title_lines: int
    header_guessed: bool = False

    @property
    def asked(self) -> list[int]:
        """The columns that the options ask for."""
        return [index for role, index in self.indices.items() if not is_unasked(role)]

    @property
    def prices(self) -> list[int]:
        """The columns of amounts that a row cannot do without; else the first that is read."""
        return [self.indices[role] for role in _price_roles(self.indices)] or self.asked[:1]

    def table(self, form: str, place: Literal["line", "row"]) -> Table:
        """Return a table with this layout, still without its batches."""
        header = f"header on {place} {self.header_line}" if self.header_line else "no header"
        table = Table(f"{form}, {header}", self.names, self.indices, place)
        table.may_have_totals = True
        if self.title_lines:
            table.notes.append(f"{counted(self.title_lines, place)} above the table passed over")
        if self.header_guessed:
            table.notes.append(
                f"{place} {self.header_line} taken as the header: {listed(self.names)}"
            )
        return table

    def is_repeated_header(self, cells: list[str], where: str) -> bool:
        """Return whether a row repeats the header, as in exports that were joined end to end."""
        used = {index: self.names[index] for index in self.asked}
        if not self.header_line or not set(used.values()) <= set(cells):
            return False
        # Passing over a header in a new order would swap the columns below it.
        if any(cells[index : index + 1] != [name] for index, name in used.items()):
            raise UsageError(
                f"{where} is a new header with the columns in another order; "
                "split the file there and pass both parts"
            )
        return True


def find_layout(rows: Sequence[Row], options: PartOptions) -> Layout:
    """Find the header and the wanted columns among the first rows, or raise `MissingColumn`."""
    if not rows:
        raise MissingColumn("it is empty")
    if options.header_line == 0:
        return _without_header(rows, 0, options)
    if options.header_line:
        for position, row in enumerate(rows):
            if row.line == options.header_line:
                return _with_header(rows, position, options)
        raise MissingColumn(f"--header-line {options.header_line} is blank or past the end")
    named = {
        role: None if column is None else str(column)
        for role, column in options.required_columns.items()
        if as_index(column) is None
    }
    return _by_names(rows, named, options) if named else _by_numbers(rows, options)


def count_numeric_rows(rows: Sequence[Row], layout: Layout) -> int:
    """Return how many rows hold a number in each column of prices."""
    return sum(all(_is_numeric(row, index) for index in layout.prices) for row in rows)


def usual_width(rows: Iterable[Row]) -> int:
    """Return the commonest number of cells in a row."""
    return mode(len(row.cells) for row in rows)


def _by_names(rows: Sequence[Row], named: dict[str, str | None], options: PartOptions) -> Layout:
    """Take the first row that names the most roles as the header."""
    best = best_score = 0
    for position, row in enumerate(rows):
        score = sum(bool(matches(row.cells, kind_of(role), name)) for role, name in named.items())
        if score > best_score and len(row.cells) > 1:
            best = position
            best_score = score
        if best_score == len(named):
            break
    if best_score:
        return _with_header(rows, best, options)
    # Nothing fits. Pick the likeliest header, so that the refusal lists the real names.
    width = usual_width(rows)
    best = next(position for position, row in enumerate(rows) if len(row.cells) == width)
    if any(map(NUMBER_LIKE.fullmatch, rows[best].cells)):
        return _without_header(rows, best, options)
    return _with_header(rows, best, options)


def _by_numbers(rows: Sequence[Row], options: PartOptions) -> Layout:
    """With columns given by index, let the data begin at the first number in one of them."""
    asked = {role: as_index(column) or 0 for role, column in options.required_columns.items()}
    amounts = [asked[role] for role in _price_roles(asked)]
    numeric = (any(_is_numeric(row, index) for index in amounts) for row in rows)
    start = next((position for position, found in enumerate(numeric) if found), len(rows))
    width = usual_width(rows[start:] or rows)
    for position, (_, cells) in enumerate(rows[:start]):
        prices = [cells[index] if index < len(cells) else "" for index in amounts]
        has_null = any(cell and cell in NULL_WORDS for cell in prices)
        if len(cells) >= width and (has_null or any(map(NUMBER_LIKE.fullmatch, cells))):
            return _without_header(rows, position, options)  # This bad row must be reported.
        if len(cells) >= width - 1 and all(prices):
            return replace(_with_header(rows, position, options), header_guessed=True)
    return _without_header(rows, start if start < len(rows) else 0, options)


def _with_header(rows: Sequence[Row], position: int, options: PartOptions) -> Layout:
    line, names = rows[position]
    indices = find_columns(names, options)
    return Layout(names, indices, header_line=line, first_line=line + 1, title_lines=position)


def _without_header(rows: Sequence[Row], position: int, options: PartOptions) -> Layout:
    first_line, first_cells = rows[position]
    names = [""] * usual_width(rows[position:])
    indices = find_columns(names, options)
    if options.header_line is None and first_cells == [str(i) for i in range(max(3, len(names)))]:
        raise UsageError(
            f"line {first_line} could be data or numbered column names; "
            f"pass --header-line 0 or --header-line {first_line}"
        )
    return Layout(names, indices, header_line=0, first_line=first_line, title_lines=position)


def _price_roles(roles: Collection[str]) -> list[str]:
    if "bid" in roles:
        return ["bid"]
    return [role for role in ("value", "own_bid" if "own_bid" in roles else "hob") if role in roles]


def _is_numeric(row: Row, index: int) -> bool:
    return index < len(row.cells) and bool(NUMBER_LIKE.fullmatch(row.cells[index]))
