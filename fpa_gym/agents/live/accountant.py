"""What becomes of a notice: its bid is found, its money counted, and the agent taught."""

from __future__ import annotations

import warnings

from fpa_gym.agents.base.built_in import needs_hob
from fpa_gym.agents.live.auction_book import AuctionBook, Bid, Status
from fpa_gym.agents.live.counters import Counters
from fpa_gym.agents.live.priced_agent import PricedAgent
from fpa_gym.agents.live.reported_hobs import EchoDetector, contradicts_loss, is_same_price
from fpa_gym.auction import Outcome
from fpa_gym.utils.errors import UsageError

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
    "ignored_wins": (
        "a win was reported for a bid that was lost or released already, and its price is not in"
        " the spend; if a win can come after other notices, leave such bids to expire()"
    ),
}
"""What is said, once, when one of these counters first rises."""


class Accountant:
    """Keeps a bidder's bids and totals, and passes on to its agent what can be trusted.

    Money is always counted before the agent is taught, so that an agent that raises cannot make a
    win disappear.

    Args:
        priced: The agent that learns.
        per: The number of impressions that a price is for.
        max_pending: The most bids that wait for a notice.
    """

    def __init__(self, priced: PricedAgent, per: float, max_pending: int) -> None:
        self.priced = priced
        self.per = per
        self.max_pending = max_pending
        self.book = AuctionBook(max_pending)
        self.counters = Counters()
        self.echoes = EchoDetector(priced.tick)
        self._unsaid = set(_WARNINGS)

    def enter_bid(self, auction: str, bid: Bid) -> None:
        """Keep a bid until its notice comes."""
        if bid.price > 0:
            self.book.enter(auction, Status.PENDING, bid)
            if len(self.book.pending) > self.max_pending:
                self.time_out(next(iter(self.book.pending)))
        elif self.book.status(auction) is not Status.TIMED_OUT:  # Else a win may still come.
            self.book.enter(auction, Status.NO_BID, bid)

    def settle(self, auction: str, won: bool, hob: float | None) -> None:
        """Take in a notice of a win or a loss."""
        status = self.book.status(auction)
        if status is Status.UNKNOWN:
            self.counters.unknown += 1
            return
        bid = self.book.bid(auction)
        closed = Status.PAID if won else Status.UNPAID

        if status is Status.PENDING:
            self.check_win(bid.price, won, hob)
            self.book.enter(auction, closed, bid)
            self.record(bid, won, hob)
        elif status is Status.TIMED_OUT:
            self.book.enter(auction, closed, bid)
            if won:  # The agent has learned it as a loss, and that cannot be undone.
                self.counters.late_wins += 1
                self.count(bid, won)
                self.priced.charge(bid.value, bid.price)
        elif status is Status.NO_BID and not won:
            self.book.enter(auction, closed, bid)
            if hob is not None:  # A replay or a simulation knows the HOB even without a bid.
                self.record(bid, won, hob)
        elif status is Status.NO_BID:
            self.counters.unknown += 1
        else:
            self.counters.repeated += 1
            if won and status is Status.UNPAID and bid.price > 0:
                self.counters.ignored_wins += 1

    def release(self, auction: str) -> None:
        """Take in a notice that a bid is void."""
        status = self.book.status(auction)
        if status is Status.UNKNOWN:
            self.counters.unknown += 1
        elif status in (Status.PAID, Status.UNPAID):
            self.counters.repeated += 1
        else:
            bid = self.book.bid(auction)
            self.book.enter(auction, Status.UNPAID, bid)
            if status is Status.PENDING:
                self.counters.released += 1
                self.priced.free_hold(bid.value, bid.price)

    def time_out(self, auction: str) -> None:
        """Take a pending bid as lost."""
        bid = self.book.pending[auction]
        self.book.enter(auction, Status.TIMED_OUT, bid)
        self.counters.timed_out += 1
        self._teach(bid, False, None)

    def check_win(self, price: float, won: bool, hob: float | None) -> None:
        """Refuse a win against a higher HOB."""
        if won and hob is not None and hob > price + self.priced.tick:
            raise UsageError(
                f"the bid {price} cannot have won against the hob {hob}; are both in the same unit?"
            )

    def record(self, bid: Bid, won: bool, hob: float | None) -> None:
        """Count the reported outcome of a bid, and let the agent learn from it."""
        self.count(bid, won)
        if hob is not None:
            hob = self._trusted_hob(bid, won, hob)
        self._teach(bid, won, hob)

    def count(self, bid: Bid, won: bool) -> None:
        """Add an outcome to the totals."""
        if won:
            self.counters.wins += 1
            self.counters.spend += bid.price / self.per
            self.counters.surplus += (bid.value - bid.price) / self.per
        elif bid.price > 0:
            self.counters.losses += 1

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
            self.echoes.observe(bid.price, won, hob, self._bids_under_way())
        if not won and self.echoes.is_echoing():
            # Even a report above our bid is then a rival's losing bid, and not the winner's.
            self.counters.suspect_hobs += 1
            if not needs_hob(self.priced.agent, won):
                return None
        return max(hob, bid.floor)

    def _bids_under_way(self) -> int:
        """Return the number of bids without an outcome, whether they were given an id or not."""
        counters = self.counters
        ended = counters.wins + counters.losses + counters.released + counters.timed_out
        return min(max(counters.bids - ended, 0), self.max_pending)

    def _teach(self, bid: Bid, won: bool, hob: float | None) -> None:
        if hob is not None or not needs_hob(self.priced.agent, won):
            self.priced.teach(Outcome(bid.value, bid.price, won, hob), bid.features)
            return
        self.counters.unlearned += 1
        self.priced.free_hold(bid.value, bid.price)
        if won:
            self.priced.charge(bid.value, bid.price)
