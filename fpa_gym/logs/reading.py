"""A log on its way in."""

from __future__ import annotations

from dataclasses import dataclass, field

import polars as pl

from fpa_gym.auction import Floats
from fpa_gym.logs.log import Origin
from fpa_gym.logs.rows import Rows


@dataclass
class Reading:
    """A column for each role, and what to tell the user. A gap is NaN, or in text null."""

    name: str
    frame: pl.DataFrame = field(default_factory=pl.DataFrame)
    rows: Rows = field(default_factory=Rows)
    column_names: dict[str, str] = field(default_factory=dict)
    """By role, as the first file has them."""
    advice: str = ""
    """How to read it as bids, if its columns look like that."""
    origins: list[Origin] = field(default_factory=list)
    digests: list[str] = field(default_factory=list)
    seen: dict[object, str] = field(default_factory=dict)
    """Files' names, by their content and partition."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def take(self, role: str) -> Floats:
        """Move a column of numbers out of the frame."""
        return self.frame.drop_in_place(role).to_numpy(writable=True)
