"""What every format hands over: the cells of the wanted columns, batch by batch."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.auction import Floats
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
            return quoted(text) if str(text).strip() else None
        if self.numbers is None or np.isnan(self.numbers[row]):
            return None
        return f"{self.numbers[row]:.15g}"


@dataclass
class Batch:
    """Rows by role, each row's place in its source, and the fault of each malformed row."""

    cells: dict[str, Cells]
    places: NDArray[np.int64]
    faults: dict[int, str] = field(default_factory=dict)


@dataclass
class Table:
    """One file or frame. Reading `batches` may add to `notes` and `warnings`.

    `lone_point` says what to make of 1.234 where no other cell shows the decimal mark.
    `may_have_totals` is set for the formats that spreadsheets write.
    """

    form: str
    labels: dict[str, str]
    place: Literal["line", "row", "index"]
    batches: Iterable[Batch] = ()
    lone_point: Literal["decimal", "warn", "refuse"] = "decimal"
    may_have_totals: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def locate(self, batch: Batch, row: int, role: str | None = None) -> str:
        column = f", column {self.labels[role]}" if role else ""
        return f"{self.place} {batch.places[row]}{column}"
