"""How often HOBs are hidden, and what follows from that.

`shader` is not configured for a kind of feedback. It keeps the recent share of losses, and of wins,
that came without a HOB. Let h be the larger of the two shares.

The censored models bid with the probability h³, and the histogram experts otherwise. The cube
leaves the bidding to the experts until they have few HOBs to go on.

The experts and SEW take the HOBs that they are given for an unbiased sample. If wins hid their HOB
more often than losses did, the reported HOBs would be too high. So those of the better reported
side are thinned, until the share 1 - h of the wins and of the losses is passed on. Where one side
never reports its HOB, as wins do under censored feedback, next to nothing is passed on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined

LOSS, WIN = 0, 1
"""The two sides of an outcome."""

_SHARE_MEMORY = 1000
"""Past this many outcomes of a side, its share becomes an exponential average with this memory."""
_HARDLY_EVER, _NEARLY_ALWAYS = 0.01, 0.99
"""Shares beyond these count as 0 and 1, which an exponential average never quite reaches."""


class FeedbackStatistics(NamedTuple):
    """Each field has two entries, for `LOSS` and for `WIN`."""

    hidden_share: Floats
    """The recent share of the side's outcomes that had no HOB."""
    outcome_count: Floats
    """The number of the side's outcomes, up to `_SHARE_MEMORY`."""
    sample_credit: Floats
    """A fraction that builds up with each reported HOB. One is passed on when it reaches 1."""


def empty_feedback_statistics() -> tuple[dict[str, Floats], FeedbackStatistics]:
    """Return the table to store, and its named view."""
    table = np.zeros((3, 2))
    return {"tally": table}, FeedbackStatistics(*table)


@inlined
def observe_outcome(feedback: FeedbackStatistics, won: bool, hob: float) -> bool:
    """Count an outcome. Returns whether it has a HOB that belongs to the unbiased sample."""
    hidden_share, outcome_count, sample_credit = feedback
    side = WIN if won else LOSS
    hidden = 1.0 if math.isnan(hob) else 0.0
    outcome_count[side] = min(outcome_count[side] + 1, _SHARE_MEMORY)
    hidden_share[side] += (hidden - hidden_share[side]) / outcome_count[side]
    if math.isnan(hob):
        return False
    least_reported = 1 - max(hidden_share[LOSS], hidden_share[WIN])
    sample_credit[side] += least_reported / max(1 - hidden_share[side], 1e-9)
    is_sampled = sample_credit[side] >= 1
    sample_credit[side] %= 1
    return is_sampled


@inlined
def censored_probability(feedback: FeedbackStatistics) -> float:
    """Return the probability that the censored models make a round's bid."""
    share = max(feedback.hidden_share[LOSS], feedback.hidden_share[WIN])
    if share > _NEARLY_ALWAYS:
        return 1.0
    if share < _HARDLY_EVER:
        return 0.0
    return share**3


@inlined
def price_to_beat(feedback: FeedbackStatistics, hob: float, tick: float) -> float:
    """Return the HOB, or a tick more where losses hide theirs, since a lost tie would not show.

    Where a lost tie does show, `BuiltInAgent._observe` raises every HOB before it gets here. If a
    rare reported loss has shown one, both apply, which costs a second tick.
    """
    if feedback.hidden_share[LOSS] > _NEARLY_ALWAYS:
        return hob + tick
    return hob
