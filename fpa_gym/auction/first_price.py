"""Who wins a round of a first-price auction, and what that earns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction.checks import Floats
from fpa_gym.utils.errors import UsageError


class Outcome(NamedTuple):
    """What a bidder observes of one finished round. All amounts are in one unit.

    Args:
        value: What winning was worth to the bidder.
        bid: The bid that entered the auction, after any clipping or lowering by a limit.
        won: Whether the bid won. The winner pays its own bid.
        hob: The highest other bid, or None if the feedback hides it.
    """

    value: float
    bid: float
    won: bool
    hob: float | None = None

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> Outcome | None:
        """Return the outcome that a step of an environment reported.

        Args:
            info: The info of one environment's `step` or `reset`. In the PettingZoo environment,
                give one bidder's info.

        Returns:
            The outcome, or None if none has arrived: after `reset`, and in the first steps of an
            episode with a delay.

        Raises:
            UsageError: If `info` is a vector environment's, which holds many outcomes.

        Example:
            >>> Outcome.from_info({"value": 0.8, "bid": 0.5, "won": True, "hob": 0.3})
            Outcome(value=0.8, bid=0.5, won=True, hob=0.3)
            >>> Outcome.from_info({}) is None
            True
        """
        if "won" not in info:
            return None
        won = info["won"]
        if isinstance(won, np.ndarray) and won.ndim > 0:
            raise UsageError("this info is a vector environment's, and holds an outcome for each")
        return cls(info["value"], info["bid"], won, info["hob"])


def wins(bid: Any, hob: Any) -> Any:
    """Return whether `bid` is at least `hob`, the highest other bid. A tie wins.

    This takes numbers or arrays, and kernels compile it.
    """
    return bid >= hob


def rewards(bids: ArrayLike, values: ArrayLike, hobs: ArrayLike) -> Floats:
    """Compute the paper's reward r(b; v, m) = (v - b) 1(b >= m) for each round.

    Args:
        bids: The bids b. The three arguments are numbers or arrays that broadcast together.
        values: The values v, in the same unit.
        hobs: The highest other bids m, in the same unit.

    Returns:
        Value - bid where the bid wins, and else 0. A winning bid above the value loses money.

    Example:
        >>> rewards(0.25, [1.0, 1.0], [0.25, 0.5]).tolist()
        [0.75, 0.0]
    """
    return np.where(wins(np.asarray(bids), hobs), np.subtract(values, bids), 0.0)


def decide(
    bids: Sequence[float], reserve: float, toss: Callable[[int], Any]
) -> tuple[int, float, float]:
    """Find the winner among several bids. Of k tied highest bids, number `toss(k)` wins.

    Returns:
        The winner's seat, or -1 if no bid reaches the reserve price; the HOB that the winner
        faced; and the HOB that every other bidder faced.
    """
    # The reserve stands twice, so that neither of the two highest prices is below it.
    *_, second, highest = sorted([reserve, reserve, *bids])
    if second < highest:
        return bids.index(highest), second, highest
    tied = [seat for seat, bid in enumerate(bids) if bid == highest]
    winner = tied[toss(len(tied))] if tied else -1
    return winner, second, highest


def settle_among(
    values: Sequence[float],
    bids: Sequence[float],
    reserve: float = 0.0,
    toss: Callable[[int], Any] = lambda tied: 0,
) -> list[Outcome]:
    """Decide one auction among several bidders.

    Args:
        values: Each bidder's value.
        bids: Each bidder's bid, in the same order and unit.
        reserve: The lowest bid that can win.
        toss: Given the number of tied highest bids, returns which of them wins, counted from
            0. By default the first wins.

    Returns:
        Each bidder's outcome. Its HOB is the highest of the other bids and the reserve.
    """
    winner, second, highest = decide(bids, reserve, toss)
    return [
        Outcome(value, bid, seat == winner, second if seat == winner else highest)
        for seat, (value, bid) in enumerate(zip(values, bids, strict=True))
    ]
