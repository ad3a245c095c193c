"""What becomes of an outcome: its HOB is checked, its money counted, and the agent taught."""

from __future__ import annotations

import warnings

from fpa_gym.agents.base.built_in import needs_hob
from fpa_gym.agents.live.auction_book import Bid
from fpa_gym.agents.live.counters import Counters
from fpa_gym.agents.live.priced_agent import PricedAgent
from fpa_gym.agents.live.reported_hobs import EchoDetector, contradicts_loss, is_same_price
from fpa_gym.auction import Outcome

_WARNINGS = {
    "impossible_hobs": (
        "a loss reported a HOB of 0, or under our own bid, so that HOB is taken as unknown;"
        " if your exchange sends 0 for a missing number, pass None"
    ),
    "suspect_hobs": (
        "losses report our own bid as the HOB far more often than ties could explain, as on"
        " exchanges that send the second-highest bid; on a loss pass the winner's price, or None"
    ),
    "unlearned": (
        "this agent cannot learn from an outcome without its HOB, so only the money is counted;"
        " shader learns from any outcome"
    ),
    "late_wins": (
        "a win was reported after its bid had timed out, so a budget can be exceeded;"
        " wait longer before expire(), or raise max_pending"
    ),
}
"""What is said, once, when one of these counters first rises."""


class Accountant:
    """Counts a bidder's outcomes, and passes on to its agent what can be trusted.

    Args:
        priced: The agent that learns.
        per: The number of impressions that a price is for.
    """

    def __init__(self, priced: PricedAgent, per: float) -> None:
        self.priced = priced
        self.per = per
        self.counters = Counters()
        self.echoes = EchoDetector(priced.tick)
        self._unsaid = set(_WARNINGS)

    def record(self, bid: Bid, won: bool, hob: float | None) -> None:
        """Take in the reported outcome of a bid."""
        if hob is not None:
            hob = self._trusted_hob(bid, won, hob)
        self._learn(bid, won, hob)
        if won:
            self._count_win(bid)
        elif bid.price > 0:
            self.counters.losses += 1

    def record_silence(self, bid: Bid) -> None:
        """Take a bid that got no notice as lost."""
        self._learn(bid, False, None)
        self.counters.timed_out += 1

    def record_late_win(self, bid: Bid) -> None:
        """Count the money of a win whose bid was taken as lost. That lesson cannot be undone."""
        self.priced.charge(bid.value, bid.price)
        self._count_win(bid)
        self.counters.late_wins += 1

    def warn_of_news(self) -> None:
        """Give the warnings that have become due.

        Callers do this last, since a warning can be set to raise, and must then lose nothing.
        """
        for name in _WARNINGS:
            if name in self._unsaid and getattr(self.counters, name):
                self._unsaid.remove(name)
                warnings.warn(f"{_WARNINGS[name]} (counted as {name})", stacklevel=3)

    def _trusted_hob(self, bid: Bid, won: bool, hob: float) -> float | None:
        """Return the HOB to learn from, or None if the reported one cannot be believed."""
        if not won and contradicts_loss(bid.price, hob):
            self.counters.impossible_hobs += 1
            return None
        if not won and is_same_price(bid.price, hob):
            hob = bid.price  # The agent must see a tie, whatever the notice's precision.

        # Many bidders bid exactly the floor, so ties there are no evidence of anything.
        if not is_same_price(bid.price, self.priced.least_price(bid.floor)):
            self.echoes.observe(bid.price, won, hob)
        if not won and self.echoes.is_echoing():
            # Even a report above our bid is then a rival's losing bid, and not the winner's.
            self.counters.suspect_hobs += 1
            if not needs_hob(self.priced.agent, won):
                return None
        return max(hob, bid.floor)

    def _learn(self, bid: Bid, won: bool, hob: float | None) -> None:
        if hob is not None or not needs_hob(self.priced.agent, won):
            self.priced.teach(Outcome(bid.value, bid.price, won, hob), bid.features)
            return
        self.counters.unlearned += 1
        self.priced.free_hold(bid.value, bid.price)
        if won:
            self.priced.charge(bid.value, bid.price)

    def _count_win(self, bid: Bid) -> None:
        self.counters.wins += 1
        self.counters.spend += bid.price / self.per
        self.counters.surplus += (bid.value - bid.price) / self.per
