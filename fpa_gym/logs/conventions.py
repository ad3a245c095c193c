"""Text that reads two ways, such as 1,234 or 01/02/2024: the file's other cells decide which."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from fpa_gym.auction import Floats
from fpa_gym.logs.table import Batch, Table
from fpa_gym.utils.errors import UsageError


@dataclass
class Convention:
    """A choice between two ways to read text, which the first cell that fits only one settles.

    Args:
        table: The file whose cells are read.
        roles: The columns that share the choice.
        readings: The two ways, such as the decimal marks "." and ",".
        parse: Reads cells in one of the ways, and gives NaN for those that do not fit it.
        marks: A pattern that every cell contains which the two ways read differently.
        advice: Ends the message when the file cannot settle the choice.
        chosen: The way that an option or a cell has chosen.
        deciding_cell: The cell that chose it, with its place.
        ambiguous_cell: The first cell that fits both ways with different results.
    """

    table: Table
    roles: list[str]
    readings: tuple[str, str]
    parse: Callable[[pl.Series, str], Floats]
    marks: str
    advice: str
    chosen: str | None = None
    deciding_cell: str | None = None
    ambiguous_cell: str | None = None

    @property
    def is_ambiguous(self) -> bool:
        """Whether a cell was seen that reads two ways, and none that settles the choice."""
        return self.chosen is None and self.ambiguous_cell is not None

    def observe(self, batch: Batch) -> None:
        """Look for a cell that settles the choice."""
        for role in self.roles:
            text = batch.cells[role].text
            if self.chosen is not None or text.dtype != pl.String:
                continue
            marked = text.str.contains(self.marks).arg_true()
            # The first few cells nearly always decide, which spares reading the rest twice.
            for rows in (marked.head(100), marked.slice(100)):
                if len(rows) and self.chosen is None:
                    self._try_both(batch, role, rows)

    def read(self, batch: Batch, role: str) -> Floats:
        """Return the role's cells as numbers. A cell that is written the other way is refused."""
        text = batch.cells[role].text
        first, second = self.readings
        numbers = self.parse(text, self.chosen or first)
        unread = np.flatnonzero(np.isnan(numbers))
        if self.deciding_cell and len(unread):
            # Skipping such cells as bad could drop half a file and misread the other half.
            other = second if self.chosen == first else first
            fit_other = unread[~np.isnan(self.parse(text.gather(unread), other))]
            if len(fit_other):
                cell = self._describe(batch, role, int(fit_other[0]))
                raise UsageError(f"{cell} is written unlike {self.deciding_cell}; {self.advice}")
        return numbers

    def _try_both(self, batch: Batch, role: str, rows: pl.Series) -> None:
        text = batch.cells[role].text.gather(rows)
        first, second = self.readings
        by_first, by_second = self.parse(text, first), self.parse(text, second)
        deciding = np.flatnonzero(np.isnan(by_first) != np.isnan(by_second))
        differing = np.flatnonzero((by_first < by_second) | (by_first > by_second))
        if len(deciding):
            self.chosen = second if np.isnan(by_first[deciding[0]]) else first
            self.deciding_cell = self._describe(batch, role, rows[int(deciding[0])])
        elif len(differing) and self.ambiguous_cell is None:
            self.ambiguous_cell = self._describe(batch, role, rows[int(differing[0])])

    def _describe(self, batch: Batch, role: str, row: int) -> str:
        return f"{batch.cells[role].shown(row)} ({self.table.locate(batch, row, role)})"
