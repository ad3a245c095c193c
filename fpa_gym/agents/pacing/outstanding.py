"""The bids whose outcomes are still to come, and what they could cost."""

from __future__ import annotations

from collections import OrderedDict, deque
from typing import NamedTuple


class Sent(NamedTuple):
    number: int
    value: float
    bid: float
    multiplier: float
    lowered_by: float
    """By the limits. Without counting this, a limit that binds in every round looks just met."""


class Outstanding:
    """Holds a bid for at most `patience` later ones; then it counts as lost."""

    def __init__(self, patience: int, roi: float) -> None:
        self._patience, self._roi = patience, roi
        self.sent: OrderedDict[int, Sent] = OrderedDict()
        self._by_value: dict[float, dict[float, deque[Sent]]] = {}
        self.bids = 0.0
        self.shortfalls = 0.0
        """What they would take from the ROI slack, if just those won that lower it."""

    def add(self, sent: Sent) -> None:
        self.sent[sent.number] = sent
        self._by_value.setdefault(sent.value, {}).setdefault(sent.bid, deque()).append(sent)
        self._count(sent, +1)
        while (oldest := self.oldest()).number < sent.number - self._patience:
            self.take(oldest.value, oldest.bid)

    def oldest(self) -> Sent:
        return next(iter(self.sent.values()))

    def take(self, value: float, bid: float) -> Sent | None:
        """The oldest with this value and bid; for a bid that was lowered, the least above it.

        So never more is set free than the outcome's own bid was holding.
        """
        by_bid = self._by_value.get(value, {})
        if bid not in by_bid:
            bid = min((each for each in by_bid if each >= bid * (1 - 1e-9)), default=-1.0)
            if bid < 0:
                return None
        sent = by_bid[bid].popleft()
        del self.sent[sent.number]
        if not by_bid[bid]:
            del by_bid[bid]
        if not by_bid:
            del self._by_value[value]
        self._count(sent, -1)
        return sent

    def _count(self, sent: Sent, sign: int) -> None:
        # Rounded up, and exactly 0 again whenever nothing is outstanding.
        shortfall, kept = (
            max(self._roi * sent.bid - sent.value, 0.0),
            (1 + 2.0**-50) * bool(self.sent),
        )
        self.bids = (self.bids * kept + sign * sent.bid) * kept
        self.shortfalls = (self.shortfalls * kept + sign * shortfall) * kept
