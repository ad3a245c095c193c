"""A buyer's own log once it is read: its bids and their outcomes, as NumPy arrays."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Categories, FeatureTable, Flags, Floats
from fpa_gym.logs.log import Origin


@dataclass(frozen=True, eq=False)
class BuyerLog:
    """One buyer's bids and their outcomes, as `load_buyer_log` returns them.

    Each array has one element for each bid, in order of time. Amounts are in the log's money,
    after factors and rates.

    Args:
        name: The log's files, or what kind of table it was.
        values: What each impression was worth to the buyer.
        bids: What the buyer bid.
        won: Whether the bid won.
        hobs: The highest other bid, raised to the floor; NaN where none was reported. It is
            at most the bid on a win, and at least the bid on a loss.
        floors: The floor price, 0 where the cell is empty; None without a floor column.
        planned: The bid before any random jitter, which is the bid itself where the cell is
            empty; None without such a column.
        features: What was known before the bid, with the hint in money; None without features.
        notes: Lines that say how the log was read.
        warnings: A line for each sanity check that the log fails.
        day_starts: The rows, other than 0, that begin a calendar day; None without times.
        segments: The labels in the segment column; None without one.
        origins: How each file of bids was understood.
        joined: How each file of notices was understood.
        calendar: Each row's `hour` and `weekday`; None without times.
    """

    name: str
    values: Floats = field(repr=False)
    bids: Floats = field(repr=False)
    won: Flags = field(repr=False)
    hobs: Floats = field(repr=False)
    floors: Floats | None = field(default=None, repr=False)
    planned: Floats | None = field(default=None, repr=False)
    features: FeatureTable | None = field(default=None, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    day_starts: NDArray[np.int64] | None = field(default=None, repr=False)
    segments: Categories | None = field(default=None, repr=False)
    origins: tuple[Origin, ...] = field(default=(), repr=False)
    joined: tuple[Origin, ...] = field(default=(), repr=False)
    calendar: FeatureTable | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.values)
