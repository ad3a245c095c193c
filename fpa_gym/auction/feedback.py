"""After which rounds a bidder is told the HOB."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction.rule import Outcome, wins
from fpa_gym.utils.errors import UsageError

NEVER, IF_LOST, IF_WON, ALWAYS = range(4)
"""A round's disclosure: one bit for a loss, and one for a win."""
Disclosures = NDArray[np.uint8]

DISCLOSURES = {
    "full": (ALWAYS,),
    "censored": (IF_LOST,),
    "binary": (NEVER,),
    "won_only": (IF_WON,),
    "patchy": (NEVER, ALWAYS),
}
"""Where a feedback has two, a seeded coin picks one for each round."""
FEEDBACKS = tuple(DISCLOSURES)


def is_reported(disclosure: Any, won: Any) -> Any:
    """This takes numbers or arrays, and kernels compile it."""
    return disclosure >> won & 1 == 1


def least_disclosure(feedback: str) -> int:
    """The disclosure that every round of this feedback has at least."""
    return min(DISCLOSURES[feedback])


def reporting_as_much(feedback: str) -> tuple[str, ...]:
    """It, and those that surely tell every HOB that it can."""
    most = max(DISCLOSURES[feedback])
    return tuple(
        own for own in FEEDBACKS if own == feedback or least_disclosure(own) & most == most
    )


def can_learn(declared: Collection[str], feedback: str) -> bool:
    """Whether `feedback` is declared, or falls between two that are, as `patchy` can."""
    return feedback in declared or {"full", "binary"} <= set(declared)


def check_feedback(feedback: str) -> str:
    if feedback not in FEEDBACKS:
        raise UsageError(f"unknown feedback {feedback!r}; choose from {', '.join(FEEDBACKS)}")
    return feedback


def settle(value: float, bid: float, hob: float, feedback: str = "full") -> Outcome:
    """Decide one round and return what the bidder gets to know of it."""
    disclosure, *others = DISCLOSURES[check_feedback(feedback)]
    if others:
        raise UsageError(f"{feedback} feedback is random, so it needs a Referee with a seed")
    won = wins(bid, hob)
    return Outcome(value, bid, won, hob if is_reported(disclosure, won) else None)


# The names in release 0.2.0.
is_told = is_reported
surely_told = least_disclosure
telling_as_much = reporting_as_much
