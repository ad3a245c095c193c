"""The auction's rules, compiled from the very functions that Python code calls."""

from __future__ import annotations

import math

from fpa_gym.auction import feedback, first_price
from fpa_gym.compiled import inlined

wins = inlined(first_price.wins)
_is_reported = inlined(feedback.is_reported)


@inlined
def reported_hob(hob: float, won: bool, disclosure: int) -> float:
    """Return the HOB if the auction reports it after this outcome, and NaN if it is hidden."""
    return hob if _is_reported(disclosure, won) else math.nan
