"""Whether a bid that equals the HOB wins. It does, unless the log shows otherwise."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.logs import BuyerLog

_MOST_GAPS = 200_000
_MANY_TIES = 10
_STRAY_LOSSES = 0.02
"""Lost ties up to this share of the won ones are taken as faulty rows."""


def find_lost_ties(log: BuyerLog) -> str | None:
    """Return the sign that a tie can lose, in words, or None if there is none."""
    # A bid at the floor ties with the floor, which says nothing of ties with a rival.
    has_rival = log.hobs > (0.0 if log.floors is None else log.floors)
    is_tie = has_rival & (log.bids == log.hobs)
    won_ties = np.count_nonzero(is_tie & log.won)
    lost_ties = np.count_nonzero(is_tie & ~log.won)
    if lost_ties > _STRAY_LOSSES * won_ties:
        return f"{lost_ties:,} of the {lost_ties + won_ties:,} bids that equalled the HOB lost"
    wins = np.flatnonzero(has_rival & log.won)[:_MOST_GAPS]
    if not won_ties and len(wins) and _ties_are_missing(log.bids[wins], log.hobs[wins]):
        return "many bids won by one tick, but none by a tie"
    return None


def _ties_are_missing(bids: Floats, hobs: Floats) -> bool:
    """Return whether many of these wins were by one tick and by two, but none was closer."""
    gaps, counts = np.unique(np.round((bids - hobs) / np.median(hobs), 9), return_counts=True)
    if len(gaps) < 2 or counts[:2].min() < _MANY_TIES:
        return False
    return math.isclose(gaps[1], 2 * gaps[0], rel_tol=1e-3)
