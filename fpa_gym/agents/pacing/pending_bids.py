"""Pending bids: those whose outcomes are still to come, and what they could cost."""

from __future__ import annotations

from collections import OrderedDict, deque
from typing import NamedTuple

_ROUNDED_UP = 1 + 2.0**-50


class PendingBid(NamedTuple):
    """A bid that waits for its outcome.

    Attributes:
        number: The pacer's count of bids, this one included.
        value: The round's value.
        bid: The price that the pacer returned. With 0 it passed on the round.
        multiplier: What the value was multiplied by for the bidder inside.
        lowered_by: How much the limits took off the bid. A controller adds it to the cost, or
            else a limit that binds in every round would look just met.
    """

    number: int
    value: float
    bid: float
    multiplier: float
    lowered_by: float


class PendingBids:
    """The pending bids, which an outcome finds by its value and bid.

    Args:
        patience: A bid counts as lost once this many later bids have been made.
        roi: The ROI that `shortfalls` are measured against, or 0.

    Attributes:
        sent: All pending bids by their number, the oldest first.
        bids: The sum of their prices, which is what they cost if all win.
        shortfalls: What they take from the ROI's slack if just those win that lower it.
    """

    def __init__(self, patience: int, roi: float) -> None:
        self.patience = patience
        self.roi = roi
        self.sent: OrderedDict[int, PendingBid] = OrderedDict()
        self.bids = 0.0
        self.shortfalls = 0.0
        self._offers: OrderedDict[int, PendingBid] = OrderedDict()  # The bids above 0.
        self._passes: OrderedDict[int, PendingBid] = OrderedDict()  # The bids of 0.
        self._by_value_and_bid: dict[float, dict[float, deque[PendingBid]]] = {}

    def add(self, pending: PendingBid) -> None:
        """Enter the newest bid, and give up on those that have outlasted the patience."""
        self.sent[pending.number] = pending
        self._of_its_kind(pending)[pending.number] = pending
        by_bid = self._by_value_and_bid.setdefault(pending.value, {})
        by_bid.setdefault(pending.bid, deque()).append(pending)
        self._count(pending, sign=+1)
        self._drop_before(pending.number - self.patience, self.sent)

    def take(self, value: float, bid: float) -> PendingBid | None:
        """Remove and return the oldest entry with this value and bid, or None if there is none.

        The caller may have lowered, raised or rounded a bid. So if no entry with this value has
        this very bid, the one with the nearest bid is taken.
        """
        by_bid = self._by_value_and_bid.get(value)
        if by_bid is None:
            return None
        if bid not in by_bid:
            reported = bid
            offers = (price for price in by_bid if price > 0)
            bid = min(offers, key=lambda price: abs(price - reported), default=0.0)
        pending = by_bid[bid].popleft()
        if not by_bid[bid]:
            del by_bid[bid]
        if not by_bid:
            del self._by_value_and_bid[value]
        del self.sent[pending.number]
        del self._of_its_kind(pending)[pending.number]
        self._count(pending, sign=-1)
        return pending

    def oldest(self) -> PendingBid:
        """Return the oldest entry. There must be one."""
        return next(iter(self.sent.values()))

    def longest_wait(self, bids_made: int) -> int:
        """Return how many bids have followed the oldest pending bid above 0; without one, 0."""
        return bids_made - next(iter(self._offers), bids_made)

    def drop_passes_before(self, number: int) -> None:
        """Forget old bids of 0. A live bidder does not send them, so they get no outcome."""
        self._drop_before(number, self._passes)

    def _drop_before(self, number: int, entries: OrderedDict[int, PendingBid]) -> None:
        while entries and (first := next(iter(entries))) < number:
            self.take(entries[first].value, entries[first].bid)

    def _of_its_kind(self, pending: PendingBid) -> OrderedDict[int, PendingBid]:
        return self._offers if pending.bid > 0 else self._passes

    def _count(self, pending: PendingBid, sign: int) -> None:
        """Add a bid to the sums or take it off. They round up, so that no limit is broken."""
        if not self.sent:
            self.bids = self.shortfalls = 0.0
            return
        shortfall = max(self.roi * pending.bid - pending.value, 0.0)
        self.bids = (self.bids * _ROUNDED_UP + sign * pending.bid) * _ROUNDED_UP
        self.shortfalls = (self.shortfalls * _ROUNDED_UP + sign * shortfall) * _ROUNDED_UP


Sent = PendingBid  # The name in release 0.2.0.
Outstanding = PendingBids  # The name in release 0.2.0.
