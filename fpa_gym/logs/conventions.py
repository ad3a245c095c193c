"""Text that reads two ways, such as 1,234 or 01/02/2024: let the file's other cells decide."""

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
    """One choice between two `readings`, shared by the columns in `roles`.

    The first cell that only one reading accepts settles it. `marks` is a pattern without which
    a cell reads the same both ways, and `question` ends the message when the file cannot tell.
    """

    table: Table
    roles: list[str]
    readings: tuple[str, str]
    parse: Callable[[pl.Series, str], Floats]
    marks: str
    question: str
    chosen: str | None = None
    witness: str | None = None
    doubt: str | None = None

    @property
    def in_doubt(self) -> bool:
        return self.chosen is None and self.doubt is not None

    def observe(self, batch: Batch) -> None:
        for role in self.roles:
            text = batch.cells[role].text
            if self.chosen is not None or text.dtype != pl.String:
                continue
            marked = text.str.contains(self.marks).arg_true()
            # The first few cells nearly always tell, which spares reading the rest twice.
            for rows in (marked.head(100), marked.slice(100)):
                if len(rows) and self.chosen is None:
                    self._weigh(batch, role, rows)

    def read(self, batch: Batch, role: str) -> Floats:
        text = batch.cells[role].text
        numbers = self.parse(text, self.chosen or self.readings[0])
        unread = np.flatnonzero(np.isnan(numbers))
        if self.witness and len(unread):
            # Skipping such cells as bad could drop half a file and misread the other half.
            other = self.readings[self.chosen == self.readings[0]]
            dissent = unread[~np.isnan(self.parse(text.gather(unread), other))]
            if len(dissent):
                cell = self._describe(batch, role, int(dissent[0]))
                raise UsageError(f"{cell} is written unlike {self.witness}; {self.question}")
        return numbers

    def _weigh(self, batch: Batch, role: str, rows: pl.Series) -> None:
        text = batch.cells[role].text.gather(rows)
        first, second = (self.parse(text, reading) for reading in self.readings)
        telling = np.flatnonzero(np.isnan(first) != np.isnan(second))
        differing = np.flatnonzero((first < second) | (first > second))
        if len(telling):
            self.chosen = self.readings[int(np.isnan(first[telling[0]]))]
            self.witness = self._describe(batch, role, rows[int(telling[0])])
        elif len(differing) and self.doubt is None:
            self.doubt = self._describe(batch, role, rows[int(differing[0])])

    def _describe(self, batch: Batch, role: str, row: int) -> str:
        return f"{batch.cells[role].shown(row)} ({self.table.locate(batch, row, role)})"
