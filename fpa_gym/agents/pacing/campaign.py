"""All that a pacer knows of its campaign, whichever controller it has."""

from __future__ import annotations

from dataclasses import dataclass, field

from fpa_gym.agents.pacing.clock import Clock
from fpa_gym.agents.pacing.pending_bids import PendingBids
from fpa_gym.agents.pacing.price_ceiling import PriceCeiling
from fpa_gym.agents.pacing.seen_values import SeenValues
from fpa_gym.auction.limits import Account


@dataclass
class Campaign:
    """What the controllers read. Only the pacer changes it. Amounts are in the prices' unit.

    Attributes:
        account: The limits, and the spend and the value of the reported wins.
        pending: The bids whose outcomes are still to come.
        clock: The time, and the number of rounds so far.
        values: The size of the values so far.
        ceiling: The prices that the market is known to ask.
        outcomes: The number of outcomes so far.
        longest_wait: The most rounds that passed between a bid and its outcome.
        passes: The number of rounds in a row in which the bidder inside bid less than a tick.
    """

    account: Account
    pending: PendingBids
    clock: Clock
    values: SeenValues = field(default_factory=SeenValues)
    ceiling: PriceCeiling = field(default_factory=PriceCeiling)
    outcomes: int = 0
    longest_wait: int = 0
    passes: int = 0

    def overdue_after(self) -> int:
        """Return the number of rounds after which a bid's outcome is unlikely ever to come."""
        return 10 * self.longest_wait + 100
