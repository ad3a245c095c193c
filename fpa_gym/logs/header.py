"""Finding the header among the first rows of a text file or a sheet, below any title."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import mode
from typing import Literal

from fpa_gym.logs.columns import MissingColumn, as_index, find_columns, matches, required_columns
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import NULL_WORDS
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed

SEARCHED_LINES = 200

Row = tuple[int, list[str]]
"""A line number, and the trimmed cells of a line that is not blank."""

NUMBER_LIKE = re.compile(
    r"""(?:[A-Z]{3}|[A-Z]{0,2}[^\w\s,;|]{1,3})?\ ?  # a sign or a currency
        \d+(?:[.,]\d+|[ '’\xa0\u202f]\d{3})*(?:[eE][-+]?\d+)?
        \s?(?:[A-Z]{3}|[^\w\s,;|])?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Layout:
    """`names` is as long as a row is wide, and all empty without a header."""

    names: list[str]
    indices: dict[str, int]
    header_line: int
    first_line: int
    title_lines: int
    header_guessed: bool = False

    @property
    def prices(self) -> list[int]:
        """The columns that a row cannot do without."""
        return [self.indices[role] for role in _price_roles(self.indices)]

    def table(self, form: str, place: Literal["line", "row"]) -> Table:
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
        """Joined exports repeat their header. Skipping one in a new order would swap columns."""
        used = {index: self.names[index] for index in self.indices.values()}
        if not self.header_line or not set(used.values()) <= set(cells):
            return False
        if any(cells[index : index + 1] != [name] for index, name in used.items()):
            raise UsageError(
                f"{where} is a new header with the columns in another order; "
                "split the file there and pass both parts"
            )
        return True


def find_layout(rows: Sequence[Row], options: LogOptions) -> Layout:
    if not rows:
        raise MissingColumn("it is empty")
    if options.header_line == 0:
        return _without_header(rows, 0, options)
    if options.header_line:
        for position, (line, _) in enumerate(rows):
            if line == options.header_line:
                return _with_header(rows, position, options)
        raise MissingColumn(f"--header-line {options.header_line} is blank or past the end")
    named = {
        role: None if column is None else str(column)
        for role, column in required_columns(options).items()
        if as_index(column) is None
    }
    return _by_names(rows, named, options) if named else _by_numbers(rows, options)


def count_numeric_rows(rows: Sequence[Row], layout: Layout) -> int:
    return sum(all(_numeric(cells, index) for index in layout.prices) for _, cells in rows)


def _by_names(rows: Sequence[Row], named: dict[str, str | None], options: LogOptions) -> Layout:
    """The header is the first row that names the most roles."""
    best, best_score = 0, 0
    for position, (_, cells) in enumerate(rows):
        score = sum(bool(matches(cells, role, name)) for role, name in named.items())
        if score > best_score and len(cells) > 1:
            best, best_score = position, score
        if best_score == len(named):
            break
    if best_score:
        return _with_header(rows, best, options)
    # Nothing fits. Pick the likeliest header, so that the refusal lists the real names.
    width = mode(len(cells) for _, cells in rows)
    best = next(position for position, (_, cells) in enumerate(rows) if len(cells) == width)
    if any(map(NUMBER_LIKE.fullmatch, rows[best][1])):
        return _without_header(rows, best, options)
    return _with_header(rows, best, options)


def _by_numbers(rows: Sequence[Row], options: LogOptions) -> Layout:
    """With columns given by index, the data begin at the first row with a number in one of them."""
    asked = {role: as_index(column) or 0 for role, column in options.wanted_columns.items()}
    amounts = [asked[role] for role in _price_roles(asked)]
    numeric = (any(_numeric(cells, index) for index in amounts) for _, cells in rows)
    start = next((position for position, found in enumerate(numeric) if found), len(rows))
    width = mode(len(cells) for _, cells in rows[start:] or rows)
    for position, (_, cells) in enumerate(rows[:start]):
        is_null = any(i < len(cells) and cells[i] in NULL_WORDS[1:] for i in amounts)
        if len(cells) >= width and (is_null or any(map(NUMBER_LIKE.fullmatch, cells))):
            return _without_header(rows, position, options)  # a bad row, which must be reported
        if len(cells) >= width - 1 and all(i < len(cells) and cells[i] for i in amounts):
            return replace(_with_header(rows, position, options), header_guessed=True)
    return _without_header(rows, start if start < len(rows) else 0, options)


def _with_header(rows: Sequence[Row], position: int, options: LogOptions) -> Layout:
    line, names = rows[position]
    return Layout(names, find_columns(names, options), line, line + 1, position)


def _without_header(rows: Sequence[Row], position: int, options: LogOptions) -> Layout:
    first_line, first_cells = rows[position]
    names = [""] * mode(len(cells) for _, cells in rows[position:])
    indices = find_columns(names, options)
    if options.header_line is None and first_cells == [str(i) for i in range(max(3, len(names)))]:
        raise UsageError(
            f"line {first_line} could be data or numbered column names; "
            f"pass --header-line 0 or --header-line {first_line}"
        )
    return Layout(names, indices, 0, first_line, position)


def _price_roles(roles: Collection[str]) -> tuple[str, ...]:
    return ("bid",) if "bid" in roles else ("value", "hob")


def _numeric(cells: list[str], index: int) -> bool:
    return index < len(cells) and bool(NUMBER_LIKE.fullmatch(cells[index]))
