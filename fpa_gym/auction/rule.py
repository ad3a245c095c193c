"""Who wins a round of a first-price auction, and what that earns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction.checks import Floats


class Outcome(NamedTuple):
    """One finished round. `hob`, the highest other bid, is None where the feedback hides it."""

    value: float
    bid: float
    won: bool
    hob: float | None = None


def wins(bid: Any, hob: Any) -> Any:
    """A bid equal to the HOB wins. This takes numbers or arrays, and kernels compile it."""
    return bid >= hob


def rewards(bids: ArrayLike, values: ArrayLike, hobs: ArrayLike) -> Floats:
    """The paper's r(b; v, m) = (v - b) 1(b >= m)."""
    return np.where(wins(np.asarray(bids), hobs), np.subtract(values, bids), 0.0)


def decide(
    bids: Sequence[float], reserve: float, toss: Callable[[int], Any]
) -> tuple[int, float, float]:
    """The winner's seat or -1, the winner's HOB, and everyone else's.

    Of k equal highest bids, the one numbered `toss(k)` wins.
    """
    *_, second, highest = sorted([reserve, reserve, *bids])
    if second < highest:
        return bids.index(highest), second, highest
    tied = [seat for seat, bid in enumerate(bids) if bid == highest]
    return tied[toss(len(tied))] if tied else -1, second, highest


def settle_among(
    values: Sequence[float],
    bids: Sequence[float],
    reserve: float = 0.0,
    toss: Callable[[int], Any] = lambda tied: 0,
) -> list[Outcome]:
    """Every bidder's outcome of one auction. By default the first of equal highest bids wins."""
    winner, second, highest = decide(bids, reserve, toss)
    return [
        Outcome(value, bid, seat == winner, second if seat == winner else highest)
        for seat, (value, bid) in enumerate(zip(values, bids, strict=True))
    ]
