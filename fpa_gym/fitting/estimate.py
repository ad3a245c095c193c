"""The result of judging some bids on a buyer's rows."""

from __future__ import annotations

from dataclasses import dataclass, field

from fpa_gym.auction import Floats


@dataclass(frozen=True)
class Estimate:
    """What some bids would have earned on the rows of a log. All amounts are surplus, in money.

    Attributes:
        logged: What the logged bids earned.
        estimate: What the other bids would have earned. Where the log has no evidence on a bid,
            this counts the worst case.
        interval: A 95% interval for that. Where there is no evidence, it spans both cases.
        bounds: The least and the most that they could have earned, with no assumption.
        unsupported: The surplus that hangs on bids without evidence.
        luck: How far chance would move the gain, with 95% probability, in as many other auctions.
        by_row: Each row's part of the estimate.
        hidden_knowledge: A sign that the logged bids did not vary at random, or None. With such
            a sign, their variation was not used as evidence.
    """

    logged: float
    estimate: float
    interval: tuple[float, float]
    bounds: tuple[float, float]
    unsupported: float
    luck: float
    by_row: Floats = field(repr=False, compare=False)
    hidden_knowledge: str | None = None
