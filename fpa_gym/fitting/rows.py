"""A buyer's rows, each with the interval in which its highest other bid (HOB) must lie."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fpa_gym.auction import FeatureTable, Flags, Floats, Indices
from fpa_gym.logs import BuyerLog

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

        # A tie wins, so the HOB of a lost row is above the bid, even if it is reported as equal.
        lowest = np.where(won, 0.0, np.nextafter(bids, np.inf))
        highest = np.where(won, bids, np.inf)
        if floors is not None:
            # A floor that a lower bid has beaten was a soft one, and so says nothing of the HOB.
            lowest = np.where(floors <= highest, np.maximum(lowest, floors), lowest)
        is_reported = ~np.isnan(hobs) & (hobs <= highest)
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
