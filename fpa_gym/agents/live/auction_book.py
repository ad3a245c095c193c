"""The bids that wait for a notice, by auction id, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from fpa_gym.auction import Features
from fpa_gym.auction.features import check_features


class Bid(NamedTuple):
    """All that is needed to learn from a bid when its notice comes. Amounts are in money."""

    value: float
    price: float
    """0 for an auction in which no bid was made."""
    floor: float
    features: Features | None
    made_at: float
    """In seconds since 1970, so that it still means something after a restart."""


class Status(StrEnum):
    """How far an auction has come."""

    PENDING = "pending"
    """A bid was sent, and its notice is due."""
    NO_BID = "no bid"
    """The price was 0, so nothing was sent and no notice is due."""
    TIMED_OUT = "timed out"
    """No notice came in time, so the bid was taken as lost."""
    PAID = "paid"
    """A win was reported."""
    UNPAID = "unpaid"
    """A loss was reported, or the bid was released."""
    UNKNOWN = "unknown"
    """The id had no bid, or has been forgotten."""


class AuctionBook:
    """Pending bids, and the latest auctions of each other status.

    Each status has its own bounded table, so that a flood of one kind, such as auctions without a
    bid, cannot push out the bids for which a late win may still come.

    Args:
        size: The number of auctions to remember of each status. Pending bids are never dropped
            here; the caller times them out.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._tables: dict[Status, OrderedDict[str, Bid]] = {
            status: OrderedDict() for status in Status if status is not Status.UNKNOWN
        }

    @property
    def pending(self) -> Mapping[str, Bid]:
        """The bids that wait for a notice, from the oldest to the newest."""
        return self._tables[Status.PENDING]

    def status(self, auction: str) -> Status:
        """Return how far the auction has come."""
        for status, table in self._tables.items():
            if auction in table:
                return status
        return Status.UNKNOWN

    def bid(self, auction: str) -> Bid:
        """Return the bid of an auction whose status is not unknown."""
        return self._tables[self.status(auction)][auction]

    def enter(self, auction: str, status: Status, bid: Bid) -> None:
        """Give an auction a status, in place of any that it had."""
        for table in self._tables.values():
            table.pop(auction, None)
        if status not in (Status.PENDING, Status.NO_BID):
            bid = bid._replace(features=None)  # Nothing more will be learned from it.
        table = self._tables[status]
        table[auction] = bid
        if status is not Status.PENDING and len(table) > self._size:
            table.popitem(last=False)

    def copy(self) -> AuctionBook:
        """Return a book that later calls on this one leave unchanged."""
        twin = AuctionBook(self._size)
        twin._tables = {status: table.copy() for status, table in self._tables.items()}
        return twin

    def to_json(self) -> dict[str, Any]:
        """Return the book as plain data: for each status, pairs of an id and a bid."""
        return {
            status: [[auction, _with_plain_features(bid)] for auction, bid in table.items()]
            for status, table in self._tables.items()
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take over what `to_json` returned."""
        for status, table in self._tables.items():
            for auction, (value, price, floor, features, made_at) in stored[status]:
                bid = Bid(float(value), float(price), float(floor), features, float(made_at))
                table[str(auction)] = _with_plain_features(bid)


def _with_plain_features(bid: Bid) -> Bid:
    """Return the bid with its features as text, floats and None, which JSON can hold."""
    if bid.features is None:
        return bid
    return bid._replace(features=check_features(bid.features))
