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


@dataclass
class Cells:
    """A stretch of one column. A cell stored as a number is in `numbers`, with null `text`.

    The two stay apart because a decimal comma or a date pattern applies to text alone.
    """

    text: pl.Series
    numbers: Floats | None = None

    def shown(self, row: int) -> str | None:
        """The cell as a message quotes it, or None where it is empty."""
        text = self.text[row]
        if text is not None:
            return quoted(text) if str(text).strip() not in ("", NULL) else None
        if self.numbers is None or np.isnan(self.numbers[row]):
            return None
        return f"{self.numbers[row]:.15g}"

    def take(self, rows: NDArray[np.int64]) -> Cells:
        return Cells(self.text.gather(rows), None if self.numbers is None else self.numbers[rows])

    def are_empty(self) -> Flags:
        """For a column of amounts."""
        empty = (
            self.text.cast(pl.String).str.strip_chars().fill_null("").is_in(NULL_WORDS).to_numpy()
        )
        return empty if self.numbers is None else empty & np.isnan(self.numbers)

    def labels(self) -> pl.Series:
        """As text that is the same whether a file stores 7, 7.0 or "7". Empty cells are null."""
        text = self.text
        if self.numbers is not None:
            text = text.fill_null(pl.Series(self.numbers).fill_nan(None).cast(pl.String))
        text = text.str.strip_chars()
        if text.str.ends_with(".0").any():
            text = text.str.replace(r"^(-?[0-9]+)\.0$", "$1")
        if text.is_in(["True", "False", "TRUE", "FALSE"]).any():
            text = text.replace(
                {"True": "true", "False": "false", "TRUE": "true", "FALSE": "false"}
            )
        return text.set(text.is_in(["", NULL]).fill_null(False), None)


class NoRows(UsageError):
    """A file holds no rows. Among other files, that is no fault."""


@dataclass
class Batch:
    """Rows by role, each row's place in its source, and the fault of each malformed row."""

    cells: dict[str, Cells]
    places: NDArray[np.int64]
    faults: dict[int, str] = field(default_factory=dict)

    def take(self, rows: NDArray[np.int64]) -> Batch:
        """`rows` rise, and include all with a fault."""
        cells = {role: column.take(rows) for role, column in self.cells.items()}
        faults = {int(rows.searchsorted(row)): fault for row, fault in self.faults.items()}
        return Batch(cells, self.places[rows], faults)


@dataclass
class Table:
    """One file or frame. Reading `batches` may add to `notes` and `warnings`.

    `lone_point` says what to make of 1.234 where no other cell shows the decimal mark.
    `may_have_totals` is set for the formats that spreadsheets write. Where it `has_lists`, a row is
    an element of a record's list, and rows of one record share their place.
    """

    form: str
    names: Sequence[str]
    indices: dict[str, int]
    place: str
    batches: Iterable[Batch] = ()
    lone_point: Literal["decimal", "warn", "refuse"] = "decimal"
    may_have_totals: bool = False
    has_lists: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def labels(self) -> dict[str, str]:
        return {role: label_of(self.names, index) for role, index in self.indices.items()}

    def locate(self, batch: Batch, row: int, role: str | None = None) -> str:
        column = f", column {self.labels[role]}" if role else ""
        return f"{self.place} {batch.places[row]}{column}"
