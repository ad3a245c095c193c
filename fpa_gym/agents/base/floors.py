"""Bidding where the auction's floor is known before the bid. One rule serves every agent."""

from __future__ import annotations

from abc import ABC, abstractmethod

from fpa_gym.auction import Features


def apply_floor(bid: float, floor: float, worth: float) -> float:
    """Return the bid if it reaches the floor; else the floor, or 0 if that is not worth paying.

    A bid under the floor cannot win. Raising it costs nothing if it still loses, and it wins
    whenever no rival clears the floor.

    Args:
        bid: What the agent wants to bid.
        floor: The least bid that the auction accepts.
        worth: The most that the bidder would pay for this round.
    """
    if bid >= floor:
        return bid
    if floor <= worth:
        return floor
    return 0.0


class LimitKeeper(ABC):
    """An agent that keeps its own limits on spending, such as a pacer.

    A wrapper must not raise such an agent's bid to a floor, since that could break a limit, nor
    keep an outcome from it. It calls these methods instead. Amounts are in the unit of the values
    that the agent is given.
    """

    @abstractmethod
    def bid_between(
        self, value: float, floor: float, cap: float, features: Features | None = None
    ) -> float:
        """Return a bid from `floor` to `cap` that keeps the limits, or 0 for no bid."""

    @abstractmethod
    def release(self, value: float, bid: float) -> None:
        """Free what a bid holds back, if it is void and so has no outcome."""

    @abstractmethod
    def charge(self, value: float, bid: float) -> None:
        """Count a win against the limits without learning from it.

        The bid's hold must have been freed already, by `release` or by an outcome.
        """
