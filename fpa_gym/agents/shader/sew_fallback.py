"""The SEW fallback, which gives `shader` its guarantee under full feedback.

SEW with adaptive rates has regret Õ(sqrt T) on any sequence of amounts in [0, 1]. Here it sees
amounts as shares of a value cap. The cap starts at the first value. When a value exceeds it, it is
doubled as often as it takes, and SEW starts again.

In each band of values, a two-expert AdaHedge chooses between the bid drawn from the histogram
experts and the bid drawn from SEW. Its rewards are money over the cap, so it trails SEW by
O(cap × sqrt T) whatever the experts do. docs/shader.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.components.adahedge import Hedge, update_hedge, weigh_hedge
from fpa_gym.agents.components.log_scale import BANDS
from fpa_gym.agents.components.records import Record, as_records, record_length
from fpa_gym.agents.sew import kernels as sew_kernels
from fpa_gym.agents.sew import make_state
from fpa_gym.auction import ROUND_UP, Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, broadcast, clear, lane
from fpa_gym.compiled.weights import capped_reward

_SEW_HANDICAP = 8.0
"""SEW starts with 2^-8 of the experts' weight: rare, huge values cannot afford to try it often."""
_LARGEST_CAP = 1e308
"""Doubling stops here, short of infinity."""


class SewFallback(NamedTuple):
    sew: sew_kernels.SewState
    """SEW's own tables, on amounts divided by the cap."""
    value_cap: Floats
    """(1,): the amount of money that SEW sees as 1, or 0 before it has learned anything."""
    hedges: Sequence[Hedge]
    """(bands,): AdaHedge between the histogram experts, which are first, and SEW."""


class FallbackChoice(Record):
    """What a band's hedge chose between in one round."""

    histogram_bid: float
    """The bid of the histogram expert that was drawn, in money."""
    sew_bid: float
    """The bid drawn from SEW, in money."""
    histogram_probability: float
    """The probability with which the hedge took `histogram_bid`."""
    band: float
    """The band whose hedge chose. The log scale may have moved by the time of the outcome."""


def empty_sew_fallback(horizon: int, levels: int | None) -> tuple[dict[str, Floats], SewFallback]:
    """Return the tables to store, and their named view."""
    tables, sew = make_state(horizon, levels, "adaptive")
    value_cap = np.zeros(1)
    hedges = np.zeros((BANDS, record_length(Hedge)))
    fallback = SewFallback(sew, value_cap, as_records(hedges, Hedge))
    return tables | {"reach": value_cap, "hedges": hedges}, fallback


@inlined
def histogram_probability(fallback: SewFallback, band: int) -> float:
    """Return the probability that this band follows the histogram experts, and not SEW."""
    probability, _ = weigh_hedge(fallback.hedges[band], _SEW_HANDICAP)
    return lane(probability, 0)


@lean_kernel
def draw_bid(fallback: SewFallback, value: float, draw: float) -> float:
    """Return SEW's bid in money, rounded up so that a price that won on SEW's scale still wins."""
    cap = fallback.value_cap[0] if fallback.value_cap[0] != 0 else value
    price = sew_kernels.draw_price(fallback.sew, min(value / cap, 1.0), draw)
    return min(price * ROUND_UP * cap, value)


@kernel
def bid_distribution(fallback: SewFallback, value: float) -> tuple[Floats, Floats]:
    """Return the bids of `draw_bid`, not yet capped at the value, and their probabilities."""
    cap = fallback.value_cap[0] if fallback.value_cap[0] != 0 else value
    prices, probabilities = sew_kernels.bid_distribution(fallback.sew, min(value / cap, 1.0))
    return prices * ROUND_UP * cap, probabilities


@lean_kernel
def learn_hob(fallback: SewFallback, value: float, hob: float) -> None:
    """Raise the cap if the value exceeds it, and teach SEW the round."""
    sew, value_cap, hedges = fallback
    if value_cap[0] == 0.0:
        value_cap[0] = value
    elif value > value_cap[0]:
        # The 1e-9 keeps rounding from adding a doubling where the value is just twice the cap.
        doublings = math.ceil(math.log2(value) - math.log2(value_cap[0]) - 1e-9)
        value_cap[0] = max(min(math.ldexp(value_cap[0], doublings), _LARGEST_CAP), value)
        clear(sew.reward_sums)
        clear(sew.visits)
        # The hedges keep what they have learned, converted to the new cap.
        for band in range(BANDS):
            lead, gap = hedges[band].lead, hedges[band].gap
            for at in range(WIDTH):
                lead[at] = math.ldexp(lead[at], -doublings)
                gap[at] = math.ldexp(gap[at], -doublings)
    sew_kernels.learn_adaptive(sew, value / value_cap[0], min(hob / value_cap[0], 1.0))


@lean_kernel
def score_choice(fallback: SewFallback, value: float, hob: float, choice: FallbackChoice) -> None:
    """Update the hedge that made `choice` with what its two bids would have earned."""
    cap = fallback.value_cap[0]
    histogram_reward = capped_reward(broadcast(choice.histogram_bid), value, hob) / cap
    sew_reward = capped_reward(broadcast(choice.sew_bid), value, hob) / cap
    band = min(max(int(choice.band), 0), BANDS - 1)  # It may come from a damaged checkpoint.
    probability = broadcast(choice.histogram_probability)
    update_hedge(fallback.hedges[band], _SEW_HANDICAP, probability, histogram_reward, sew_reward)


@inlined
def prefetch_round(fallback: SewFallback, value: float, hob: float) -> None:
    """Bring what `learn_hob` will update into the CPU's cache. This changes no result."""
    cap = fallback.value_cap[0]
    if 0 < value <= cap:
        sew_kernels.fetch_ahead(fallback.sew, value / cap, hob / cap)
