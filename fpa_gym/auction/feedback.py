"""The kinds of feedback: after which rounds the highest other bid (HOB) is reported."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction.first_price import Outcome, wins
from fpa_gym.utils.errors import UsageError

NEVER, IF_LOST, IF_WON, ALWAYS = range(4)
"""A round's disclosure. Bit 0 is set if a loss reports the HOB, and bit 1 if a win does."""
Disclosures = NDArray[np.uint8]

DISCLOSURES = {
    "full": (ALWAYS,),
    "censored": (IF_LOST,),
    "binary": (NEVER,),
    "won_only": (IF_WON,),
    "patchy": (NEVER, ALWAYS),
}
"""The disclosures of each feedback. Where there are two, a seeded coin picks one in each round."""
FEEDBACKS = tuple(DISCLOSURES)


def is_reported(disclosure: Any, won: Any) -> Any:
    """Return whether the HOB is reported. This takes numbers or arrays, and kernels compile it."""
    return (disclosure >> won) & 1 == 1


def least_disclosure(feedback: str) -> int:
    """Return the disclosure that this feedback guarantees in every round."""
    return min(DISCLOSURES[feedback])


def reporting_as_much(feedback: str) -> tuple[str, ...]:
    """Return `feedback`, and the feedbacks that always report every HOB that it might."""
    needed = max(DISCLOSURES[feedback])
    return tuple(
        other
        for other in FEEDBACKS
        if other == feedback or (least_disclosure(other) & needed) == needed
    )


def can_learn(declared: Collection[str], feedback: str) -> bool:
    """Return whether an agent that declares these feedbacks can learn from `feedback`.

    One that declares both `full` and `binary` takes a round with or without its HOB, so it can
    learn from any feedback.
    """
    return feedback in declared or {"full", "binary"} <= set(declared)


def check_feedback(feedback: str) -> str:
    """Return `feedback`, or raise a UsageError that lists `FEEDBACKS` if it is none of them."""
    if feedback not in FEEDBACKS:
        raise UsageError(f"unknown feedback {feedback!r}; choose from {', '.join(FEEDBACKS)}")
    return feedback


def settle(value: float, bid: float, hob: float, feedback: str = "full") -> Outcome:
    """Decide one round, and return what the bidder observes of it.

    Args:
        value: What winning is worth to the bidder.
        bid: The bid, in the unit of the value.
        hob: The highest other bid, in the same unit. A bid equal to it wins.
        feedback: `full`, `censored`, `won_only` or `binary`.

    Returns:
        The outcome, whose `hob` is None if the feedback hides it.

    Raises:
        UsageError: If the feedback is unknown, or is `patchy`, which needs a seeded `Referee`.

    Example:
        >>> settle(0.8, 0.5, 0.3, "censored")
        Outcome(value=0.8, bid=0.5, won=True, hob=None)
    """
    disclosure, *others = DISCLOSURES[check_feedback(feedback)]
    if others:
        raise UsageError(f"{feedback} feedback is random, so it needs a Referee with a seed")
    won = wins(bid, hob)
    return Outcome(value, bid, won, hob if is_reported(disclosure, won) else None)


# The names in release 0.2.0.
is_told = is_reported
surely_told = least_disclosure
telling_as_much = reporting_as_much
