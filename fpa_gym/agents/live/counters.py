"""What a live bidder has done, and everything that it has ignored."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Counters:
    """Running totals of a `MoneyBidder`. `dataclasses.asdict` turns them into metrics.

    Attributes:
        bids: Prices above 0 that were returned.
        no_bids: Calls of `bid` that returned 0.
        pending: Bids that wait for a notice now.
        wins: Bids that won, late wins included.
        losses: Bids that were reported as lost.
        spend: The sum of the winning prices, over `per`; so it is in plain money.
        surplus: The sum of value less price on wins, over `per`.
        released: Bids that were void.
        timed_out: Bids that got no notice in time, and were taken as lost.
        late_wins: Wins reported after their bid had timed out. They count in the spend, but the
            agent has learned them as losses.
        repeated: Notices for an auction that was settled or released already. They are ignored.
        ignored_wins: Those of the repeated notices that report a win after a loss or a release.
            Their prices are not in the spend.
        unknown: Notices for an id that had no bid, or was forgotten. They are ignored.
        impossible_hobs: Losses that reported a HOB of 0, or under the bid. The HOB is ignored.
        suspect_hobs: Losses that reported a HOB while the exchange seemed to send the
            second-highest bid. The HOB is ignored, if the agent can learn without it.
        unlearned: Outcomes without a HOB, from which this agent cannot learn.
    """

    bids: int = 0
    no_bids: int = 0
    pending: int = 0
    wins: int = 0
    losses: int = 0
    spend: float = 0.0
    surplus: float = 0.0
    released: int = 0
    timed_out: int = 0
    late_wins: int = 0
    repeated: int = 0
    ignored_wins: int = 0
    unknown: int = 0
    impossible_hobs: int = 0
    suspect_hobs: int = 0
    unlearned: int = 0
