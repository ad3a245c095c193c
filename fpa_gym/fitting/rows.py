"""A buyer's rows, each with the interval in which its highest other bid (HOB) must lie."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fpa_gym.auction import FeatureTable, Flags, Floats, Indices
from fpa_gym.auction.features import Column
from fpa_gym.fitting.ties import find_lost_ties
from fpa_gym.logs import BuyerLog

NEARLY_ALL = 0.99
"""If this share of the wins or losses have a HOB, the few others are taken to be like them."""
_CHUNK = 100_000


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a buyer's log, in order of time and in money. Indexing selects rows.

    Attributes:
        values: What each impression was worth.
        bids: What the buyer bid.
        won: Whether that bid won.
        lowest_hobs: The least that the HOB can be. Any lower bid surely loses.
        highest_hobs: The most that the HOB can be, or infinity. A bid that reaches it surely wins.
        positions: Each row's number in the log, which stands for its time.
        floors: The floor prices, or None.
        planned: The bids before jitter, or None.
        features: What was known before the bid, or None.
        calendar: The hour and the weekday, or None.
        tying_bids: None if ties win. Otherwise the rival's bid where it was reported, and else
            NaN. The row's HOB then counts as a hair above it.
    """

    values: Floats
    bids: Floats
    won: Flags
    lowest_hobs: Floats
    highest_hobs: Floats
    positions: Indices
    floors: Floats | None
    planned: Floats | None
    features: FeatureTable | None
    calendar: FeatureTable | None
    tying_bids: Floats | None

    @classmethod
    def of(cls, log: BuyerLog, start: int, stop: int, most: int | None = None) -> Rows:
        """Return the log's rows from `start` to before `stop`, or a sample of `most` of them."""
        chosen: Any = slice(start, stop)
        positions = np.arange(start, stop)
        if most is not None and stop - start > most:
            chosen = positions = start + sample(stop - start, most)
        bids = log.bids[chosen]
        won = log.won[chosen]
        hobs = log.hobs[chosen]
        floors = None if log.floors is None else log.floors[chosen]

        # A bid that reaches the HOB wins, so a lost row's is above the bid, even after a tie.
        lowest = np.where(won, 0.0, np.nextafter(bids, np.inf))
        highest = np.where(won, bids, np.inf)
        if floors is not None:
            # A floor that a lower bid has beaten was a soft one, and so says nothing of the HOB.
            lowest = np.where(floors <= highest, np.maximum(lowest, floors), lowest)
        is_reported = ~np.isnan(hobs) & (hobs <= highest)
        tying_bids = None
        if find_lost_ties(log):
            has_rival = is_reported & (hobs > (0.0 if floors is None else floors))
            tying_bids = np.where(has_rival & (hobs != bids), hobs, np.nan)
            hobs = np.where(np.isnan(tying_bids), hobs, np.nextafter(hobs, np.inf))
        lowest = np.where(is_reported, np.maximum(lowest, hobs), lowest)
        return cls(
            values=log.values[chosen],
            bids=bids,
            won=won,
            lowest_hobs=lowest,
            highest_hobs=np.where(is_reported, lowest, highest),
            positions=positions,
            floors=floors,
            planned=None if log.planned is None else log.planned[chosen],
            features=None if log.features is None else log.features[chosen],
            calendar=None if log.calendar is None else log.calendar[chosen],
            tying_bids=tying_bids,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Any) -> Rows:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        selected: dict[str, Any] = {
            name: None if column is None else column[chosen] for name, column in columns.items()
        }
        return Rows(**selected)

    @property
    def has_hob(self) -> Flags:
        """Whether each row's HOB is known exactly."""
        return self.lowest_hobs == self.highest_hobs

    @property
    def competed(self) -> Flags:
        """Whether each row has a value, and a bid that is above 0 and reaches the floor."""
        competed = (self.values > 0) & (self.bids > 0)
        if self.floors is not None:
            competed &= self.won | (self.bids >= self.floors)
        return competed

    @property
    def feature_columns(self) -> list[Column]:
        """The columns of the features and of the calendar."""
        tables = [table for table in (self.features, self.calendar) if table is not None]
        return [column for table in tables for column in table.columns.values()]

    def reported_share(self, won: bool) -> float:
        """Return the share of the wins, or of the losses, whose HOB was reported."""
        counts = self.competed & (self.won == won)
        if won and self.floors is not None:
            # A win at the floor gives its HOB away, whether or not the exchange reports any.
            counts &= self.bids != self.floors
        return float(self.has_hob[counts].mean()) if counts.any() else 0.0

    def is_partly_reported(self, won: bool) -> bool:
        """Return whether some of the wins, or of the losses, have a HOB, and others do not."""
        return 1 - NEARLY_ALL < self.reported_share(won) < NEARLY_ALL

    @property
    def logged_surplus(self) -> Floats:
        """What the logged bid earned in each row."""
        return np.where(self.won, self.values - self.bids, 0.0)


def sample(count: int, most: int) -> Indices:
    """Return up to `most` of the numbers below `count`, in order. Each call gives the same."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def chunks(count: int) -> Iterator[slice]:
    """Yield slices that cover `count` rows, each small enough for large temporary arrays."""
    for start in range(0, count, _CHUNK):
        yield slice(start, start + _CHUNK)


def quantile_groups(amounts: Floats, count: int) -> Indices:
    """Number each amount by which of up to `count` equally large groups it falls in."""
    edges = np.quantile(amounts, np.linspace(0, 1, count + 1)[1:-1])
    return np.searchsorted(np.unique(edges), amounts)


def group_means(groups: Indices, amounts: Floats) -> Floats:
    """Return for each row the mean amount of its group."""
    return (np.bincount(groups, amounts) / np.maximum(np.bincount(groups), 1))[groups]
