"""What every format hands over: the cells of the wanted columns, batch by batch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.auction import Flags, Floats
from fpa_gym.logs.columns import label_of
from fpa_gym.logs.roles import NULL, NULL_WORDS
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

_TRUTH_VALUES = {"True": "true", "False": "false", "TRUE": "true", "FALSE": "false"}


@dataclass
class Cells:
    """A stretch of one column.

    Text and numbers stay apart, because a decimal comma or a date pattern applies to text alone.

    Args:
        text: The cells that are stored as text, and null for the others.
        numbers: The cells that are stored as numbers, and NaN for the others; None if none is.
        are_whole_numbers: Whether `text` holds the digits of integers, which a float might round.
    """

    text: pl.Series
    numbers: Floats | None = None
    are_whole_numbers: bool = False

    @classmethod
    def empty(cls, rows: int) -> Cells:
        return cls(pl.repeat(None, rows, dtype=pl.String, eager=True))

    def shown(self, row: int) -> str | None:
        """Return the cell as a message quotes it, or None where it is empty."""
        text = self.text[row]
        if text is not None:
            return quoted(text) if str(text).strip() not in ("", NULL) else None
        if self.numbers is None or np.isnan(self.numbers[row]):
            return None
        return f"{self.numbers[row]:.15g}"

    def take(self, rows: NDArray[np.int64]) -> Cells:
        """Return the cells at these indices."""
        numbers = None if self.numbers is None else self.numbers[rows]
        return Cells(self.text.gather(rows), numbers, self.are_whole_numbers)

    def are_empty(self) -> Flags:
        """Return which cells of a column of amounts are empty, or hold a word such as NULL."""
        text = self.text.cast(pl.String).str.strip_chars().fill_null("")
        empty = text.is_in(NULL_WORDS).to_numpy()
        return empty if self.numbers is None else empty & np.isnan(self.numbers)

    def labels(self) -> pl.Series:
        """Return text that is the same whether a file stores 7, 7.0 or "7"; null if it is empty."""
        text = self.text
        if self.numbers is not None:
            text = text.fill_null(pl.Series(self.numbers).fill_nan(None).cast(pl.String))
        text = text.str.strip_chars()
        if text.str.ends_with(".0").any():
            text = text.str.replace(r"^(-?[0-9]+)\.0$", "$1")
        if text.is_in(list(_TRUTH_VALUES)).any():
            text = text.replace(_TRUTH_VALUES)
        return text.set(text.is_in(["", NULL]).fill_null(False), None)


class NoRows(UsageError):
    """A file holds no rows. Among other files, that is no fault."""


@dataclass
class Batch:
    """Some rows of a table.

    Args:
        cells: The rows' cells, by role.
        places: Each row's line, row or record number in its source.
        faults: What is wrong with each malformed row, by its index in the batch.
    """

    cells: dict[str, Cells]
    places: NDArray[np.int64]
    faults: dict[int, str] = field(default_factory=dict)

    def take(self, rows: NDArray[np.int64]) -> Batch:
        """Return the rows at these rising indices, which must include all malformed ones."""
        cells = {role: column.take(rows) for role, column in self.cells.items()}
        faults = {int(rows.searchsorted(row)): fault for row, fault in self.faults.items()}
        return Batch(cells, self.places[rows], faults)


@dataclass
class Table:
    """One file or frame, as its format's reader hands it over.

    Args:
        form: Its format, in words.
        names: The names of all its columns, which are empty where there is no header.
        indices: Each role's index among `names`.
        place: What a row's place is called: "line", "row", "record" or "index".
        batches: Its rows. Reading them may add to `notes` and `warnings`.
        lone_point: What to make of 1.234 where no other cell shows the decimal mark.
        may_have_totals: Whether spreadsheets write this format, and so may end it with a sum.
        has_lists: Whether each row is an element of a record's list of bids. The rows of one
            record share their place.
        category_roles: The roles whose column is typed as categories.
        decimal: The decimal mark of the amounts, once a cell has shown it.
        notes: Lines that say how it was read.
        warnings: Lines that say why it may have been misread.
    """

    form: str
    names: Sequence[str]
    indices: dict[str, int]
    place: str
    batches: Iterable[Batch] = ()
    lone_point: Literal["decimal", "warn", "refuse"] = "decimal"
    may_have_totals: bool = False
    has_lists: bool = False
    category_roles: set[str] = field(default_factory=set)
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def labels(self) -> dict[str, str]:
        """What a message calls each role's column."""
        return {role: label_of(self.names, index) for role, index in self.indices.items()}

    def locate(self, batch: Batch, row: int, role: str | None = None) -> str:
        """Return the place of a row, or of its cell in a role: "line 5, column 'hob'"."""
        column = f", column {self.labels[role]}" if role else ""
        return f"{self.place} {batch.places[row]}{column}"
