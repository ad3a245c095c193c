"""The state of a log while it is read, which each step of `assembly` passes to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.auction import Categories, FeatureTable, Floats
from fpa_gym.logs.log import Origin
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import kind_of
from fpa_gym.logs.rows import Rows
from fpa_gym.utils.wording import counted, quoted


@dataclass
class Reading:
    """A log's rows so far, and what to report about them.

    Args:
        name: The log's files, or what kind of table it is.
        options: The user's options, and the columns that are sought.
        frame: A column for each role. A missing number is NaN, and missing text is null.
        rows: The rows of each file before they become `frame`, and counts of those left out.
        column_names: The name of each role's column, in the first file that has one.
        header: The names of all columns of the first file.
        category_roles: The roles whose column is typed as categories in its source.
        decimal: The decimal mark of the amounts, if a cell showed it.
        own_bid_factor: The factor that suited the own bids, if they were found by name alone.
        day_starts: The rows that begin a calendar day, once the rows are in order.
        features: The features, once they have been taken out of `frame`.
        segments: The labels in the segment column, likewise.
        origins: How each file was understood.
        joined: How each file of notices was understood.
        digests: The SHA-256 of each file.
        notes: Lines that say how the log was read.
        warnings: Lines that say why it may not mean what it seems to.
    """

    name: str
    options: PartOptions
    frame: pl.DataFrame = field(default_factory=pl.DataFrame)
    rows: Rows = field(default_factory=Rows)
    column_names: dict[str, str] = field(default_factory=dict)
    header: list[str] = field(default_factory=list)
    category_roles: set[str] = field(default_factory=set)
    decimal: str | None = None
    own_bid_factor: float | None = None
    day_starts: NDArray[np.int64] | None = None
    features: FeatureTable | None = None
    segments: Categories | None = None
    origins: list[Origin] = field(default_factory=list)
    joined: list[Origin] = field(default_factory=list)
    digests: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def has(self, *roles: str) -> bool:
        """Return whether the frame has a column for each of the roles."""
        return all(role in self.frame for role in roles)

    def roles(self, *kinds: str) -> list[str]:
        """Return the frame's roles of these kinds, such as `feature:0` for `feature`."""
        return [role for role in self.frame.columns if kind_of(role) in kinds]

    def label(self, role: str) -> str:
        """Return the quoted name of the role's column."""
        return quoted(self.column_names[role], 200)

    def numbers(self, role: str) -> Floats:
        """Return a column of numbers, which is only to be read."""
        return self.frame[role].to_numpy()

    def take(self, role: str) -> Floats:
        """Move a column of numbers out of the frame."""
        return self.frame.drop_in_place(role).to_numpy(writable=True)

    def put(self, role: str, column: Floats | pl.Series) -> None:
        """Add or replace a column."""
        self.frame = self.frame.with_columns(pl.Series(column).alias(role))

    def leave_out(self, which: pl.Expr | pl.Series, noun: str, reason: str) -> None:
        """Drop the rows that `which` marks, and note how many there were."""
        marked = self.frame.select(which).to_series().fill_null(False)
        if count := int(marked.sum()):
            self.notes.append(f"{counted(count, noun)} {reason} left out")
            self.select_rows((~marked).arg_true())

    def select_rows(self, rows: pl.Series) -> None:
        """Keep the rows at these indices. Going column by column spares a copy of the frame."""
        self.frame = pl.DataFrame(
            [self.frame.drop_in_place(role).gather(rows) for role in self.frame.columns]
        )
