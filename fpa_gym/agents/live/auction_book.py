"""The bids that wait for a notice, by auction id, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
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


class AuctionBook:
    """Pending bids, and the auctions that were closed last.

    Closed auctions are remembered to tell a repeated notice from an unknown one. Two kinds keep
    their `Bid`, because a first notice can still come: one that timed out, and one with no bid.

    Args:
        size: The number of closed auctions to remember.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self.pending: OrderedDict[str, Bid] = OrderedDict()
        self.closed: OrderedDict[str, Bid | None] = OrderedDict()

    def open(self, auction: str, bid: Bid) -> None:
        """Enter a bid. An id that was closed before now stands for the new auction."""
        self.closed.pop(auction, None)
        if bid.price > 0:
            self.pending[auction] = bid
        else:  # Nothing is sent, so no notice is due.
            self.close(auction, keeping=bid)

    def close(self, auction: str, keeping: Bid | None = None) -> None:
        """End the wait for an auction. With `keeping`, one more notice will find that bid."""
        self.pending.pop(auction, None)
        self.closed[auction] = keeping
        if len(self.closed) > self._size:
            self.closed.popitem(last=False)

    def oldest(self) -> tuple[str, Bid]:
        """Return the id and the bid that have waited longest."""
        return next(iter(self.pending.items()))

    def copy(self) -> AuctionBook:
        """Return a book that later calls on this one leave unchanged."""
        twin = AuctionBook(self._size)
        twin.pending = self.pending.copy()
        twin.closed = self.closed.copy()
        return twin

    def to_json(self) -> dict[str, Any]:
        """Return the book as plain data, from the oldest entry to the newest."""
        return {
            "pending": [[auction, _to_json(bid)] for auction, bid in self.pending.items()],
            "closed": [[auction, _to_json(bid)] for auction, bid in self.closed.items()],
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take over what `to_json` returned."""
        for auction, fields in stored["pending"]:
            self.pending[str(auction)] = _from_json(fields)
        for auction, fields in stored["closed"]:
            self.closed[str(auction)] = None if fields is None else _from_json(fields)


def _to_json(bid: Bid | None) -> Bid | None:
    if bid is None or bid.features is None:
        return bid
    return bid._replace(features=check_features(bid.features))


def _from_json(fields: list[Any]) -> Bid:
    value, price, floor, features, made_at = fields
    features = None if features is None else check_features(features)
    return Bid(float(value), float(price), float(floor), features, float(made_at))
