"""The bids whose outcomes are still to come, and what they could cost."""

from __future__ import annotations

from collections import OrderedDict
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
        self._by_value: dict[float, OrderedDict[int, Sent]] = {}
        self.bids = 0.0
        self.shortfalls = 0.0
        """What they would take from the ROI slack, if just those won that lower it."""

    def add(self, sent: Sent) -> None:
        self.sent[sent.number] = self._by_value.setdefault(sent.value, OrderedDict())[
            sent.number
        ] = sent
        self._count(sent, +1)
        while (oldest := next(iter(self.sent.values()))).number < sent.number - self._patience:
            self._remove(oldest)

    def take(self, value: float, bid: float, tick: float) -> Sent | None:
        """Of the bids at this value, the oldest that rounds to `bid`, or else the least above it.

        So never more is set free than the outcome's own bid was holding.
        """
        found = None
        for sent in self._by_value.get(value, {}).values():
            if sent.bid >= bid * (1 - 1e-9) and (found is None or sent.bid < found.bid):
                found = sent
                if sent.bid <= (bid + tick) * (1 + 1e-9):
                    break
        if found:
            self._remove(found)
        return found

    def _remove(self, sent: Sent) -> None:
        del self.sent[sent.number], self._by_value[sent.value][sent.number]
        if not self._by_value[sent.value]:
            del self._by_value[sent.value]
        self._count(sent, -1)

    def _count(self, sent: Sent, sign: int) -> None:
        # Rounded up, and exactly 0 again whenever nothing is outstanding.
        shortfall, kept = (
            max(self._roi * sent.bid - sent.value, 0.0),
            (1 + 2.0**-50) * bool(self.sent),
        )
        self.bids = (self.bids * kept + sign * sent.bid) * kept
        self.shortfalls = (self.shortfalls * kept + sign * shortfall) * kept
