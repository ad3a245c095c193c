"""One round of `sew_plus`: three layers of AdaHedge over 48 histogram experts and SEW.

A value lies in one bin of each of six tiers. Each bin has the eight histograms of
`components.histograms`, one in each lane, and the best response to a histogram is an expert.

1. In each lane, a bin hedges its own expert with the mixture of the next narrower bin.
2. One mixer mixes the eight lanes.
3. One hedge chooses between that mixture and SEW with adaptive rates.

Each layer learns from the expected rewards of the layer below. Amounts lie in [0, 1].
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from fpa_gym.agents.components.adahedge import (
    Hedge,
    Mixer,
    update_hedge,
    update_mixer,
    weigh_hedge,
    weigh_mixer,
)
from fpa_gym.agents.components.histograms import HISTOGRAM_CELLS, Histograms, best_responses
from fpa_gym.agents.components.records import Record, as_records, new_record, record_length
from fpa_gym.agents.sew import kernels as sew_kernels
from fpa_gym.agents.sew import make_state
from fpa_gym.agents.sew_plus.histogram_experts import (
    TIERS,
    VALUE_BINS,
    count_hob,
    empty_unit_histograms,
    value_bin_in,
)
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, broadcast, lane, load, store
from fpa_gym.compiled.weights import capped_reward, sample_index

_EXPERTS = TIERS * WIDTH
_NARROWEST_TIER = TIERS - 1
_NO_TIER = -1
_NO_HANDICAP = 0.0
_ALL_CELLS, _NO_CELLS = (0, HISTOGRAM_CELLS), (HISTOGRAM_CELLS, HISTOGRAM_CELLS)


class SewPlusScratch(Record):
    expert_bids: Annotated[Floats, _EXPERTS]
    """By tier and lane: each expert's bid."""
    expert_probabilities: Annotated[Floats, _EXPERTS]
    """By tier and lane: the probability of following each expert."""
    lane_probabilities: Annotated[Floats, WIDTH]
    """The lane mixer's probability of each lane."""
    lane_rewards: Annotated[Floats, WIDTH]
    """Each lane's expected reward."""


class SewPlusState(NamedTuple):
    sew: sew_kernels.SewState
    """SEW's own tables."""
    histograms: Histograms
    """The eight histograms of every value bin."""
    bin_hedges: Sequence[Hedge]
    """(value bins,): AdaHedge between a bin's own expert, which is first, and narrower bins'."""
    lane_mixer: Sequence[Mixer]
    """One record: AdaHedge over the eight lanes."""
    sew_hedge: Sequence[Hedge]
    """One record: AdaHedge between the histogram experts, which are first, and SEW."""
    scratch: Sequence[SewPlusScratch]
    """One record, in which nothing is learned."""


def empty_state(horizon: int, levels: int | None) -> tuple[dict[str, Floats], SewPlusState]:
    """Return the tables that a checkpoint stores, and the state that is a named view of them."""
    sew_tables, sew = make_state(horizon, levels, "adaptive")
    histogram_tables, histograms = empty_unit_histograms()
    # A mixer of eight experts is as long as a hedge, so one table holds all three layers.
    mixers = np.zeros((VALUE_BINS + 2, record_length(Hedge)))
    state = SewPlusState(
        sew=sew,
        histograms=histograms,
        bin_hedges=as_records(mixers[:VALUE_BINS], Hedge),
        lane_mixer=as_records(mixers[VALUE_BINS], Mixer),
        sew_hedge=as_records(mixers[VALUE_BINS + 1], Hedge),
        scratch=new_record(SewPlusScratch),
    )
    return sew_tables | histogram_tables | {"mixers": mixers}, state


@lean_kernel
def draw_bid(state: SewPlusState, value: float, draw: float) -> float:
    """Return the bid that a uniform `draw` picks."""
    bid, _ = _choose_bid(state, value, draw)
    return bid


@lean_kernel
def learn(state: SewPlusState, value: float, hob: float) -> None:
    """Learn from a round's HOB."""
    _learn(state, value, hob, _NO_TIER)


@kernel
def play(state: SewPlusState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now], proposed_tier = _choose_bid(state, values[now], draws[now])
        _learn(state, values[now], hobs[now], proposed_tier)
    return bids


@kernel
def bid_distribution(state: SewPlusState, value: float) -> tuple[Floats, Floats]:
    """Return SEW's bids and the experts', not yet capped at the value, and their probabilities."""
    scratch = state.scratch[0]
    sew_probability = _weigh_experts(state, value)
    for tier in range(TIERS):
        _propose_bids(state.histograms, value, tier, scratch)
    prices, probabilities = sew_kernels.bid_distribution(state.sew, value)
    return (
        np.concatenate((prices, scratch.expert_bids[:])),
        np.concatenate((probabilities * sew_probability, scratch.expert_probabilities[:])),
    )


@lean_kernel
def _choose_bid(state: SewPlusState, value: float, draw: float) -> tuple[float, int]:
    """Return the bid, and the tier whose bids are now in the scratch, or `_NO_TIER`."""
    scratch = state.scratch[0]
    sew_probability = _weigh_experts(state, value)
    if draw < sew_probability:
        return sew_kernels.draw_bid(state.sew, value, draw / sew_probability), _NO_TIER
    expert, _ = sample_index(scratch.expert_probabilities, _EXPERTS, draw - sew_probability)
    tier = expert // WIDTH
    _propose_bids(state.histograms, value, tier, scratch)
    return min(scratch.expert_bids[expert], value), tier


@inlined
def _weigh_experts(state: SewPlusState, value: float) -> float:
    """Fill the scratch's `expert_probabilities`, and return the probability left to SEW."""
    scratch = state.scratch[0]
    follows_experts, _ = weigh_hedge(state.sew_hedge[0], _NO_HANDICAP)
    experts_probability = lane(follows_experts, 0)
    weigh_mixer(state.lane_mixer[0], scratch.lane_probabilities)
    remaining = load(scratch.lane_probabilities, 0) * experts_probability
    for tier in range(_NARROWEST_TIER):
        follows_own, _ = weigh_hedge(state.bin_hedges[value_bin_in(tier, value)], _NO_HANDICAP)
        own = remaining * follows_own
        store(scratch.expert_probabilities, tier * WIDTH, own)
        remaining = remaining - own
    store(scratch.expert_probabilities, _NARROWEST_TIER * WIDTH, remaining)
    return 1 - experts_probability


@lean_kernel
def _propose_bids(histograms: Histograms, value: float, tier: int, scratch: SewPlusScratch) -> None:
    """Put one tier's bids in the scratch. This is most of the work, so it is done on demand."""
    counts = histograms.counts[value_bin_in(tier, value)]
    bids = best_responses(counts, histograms.tops[0], value, None, _ALL_CELLS, _NO_CELLS)
    store(scratch.expert_bids, tier * WIDTH, bids)


@lean_kernel
def _learn(state: SewPlusState, value: float, hob: float, proposed_tier: int) -> None:
    """Learn from a round. The bids of `proposed_tier` are in the scratch already."""
    sew_reward = sew_kernels.learn(state.sew, value, hob)
    if hob < value:  # Otherwise no bid earns anything, and no weight moves.
        experts_reward = _score_experts(state, value, hob, proposed_tier)
        _update_hedge(state.sew_hedge[0], broadcast(experts_reward), broadcast(sew_reward))
    count_hob(state.histograms, value, hob)


@inlined
def _score_experts(state: SewPlusState, value: float, hob: float, proposed_tier: int) -> float:
    """Update the bins' hedges and the lane mixer, and return the mixture's expected reward."""
    scratch = state.scratch[0]
    mixed_reward = broadcast(0.0)
    for tier in range(_NARROWEST_TIER, -1, -1):
        if tier != proposed_tier:
            _propose_bids(state.histograms, value, tier, scratch)
        own_reward = capped_reward(load(scratch.expert_bids, tier * WIDTH), value, hob)
        if tier == _NARROWEST_TIER:
            mixed_reward = own_reward
        else:
            hedge = state.bin_hedges[value_bin_in(tier, value)]
            mixed_reward = _update_hedge(hedge, own_reward, mixed_reward)
    store(scratch.lane_rewards, 0, mixed_reward)
    return update_mixer(state.lane_mixer[0], scratch.lane_rewards, scratch.lane_probabilities)


@inlined
def _update_hedge(hedge: Hedge, first: Lanes, second: Lanes) -> Lanes:
    """Take two rewards, and return the expected one under the hedge's present weights."""
    first_probability, _ = weigh_hedge(hedge, _NO_HANDICAP)
    return update_hedge(hedge, _NO_HANDICAP, first_probability, first, second)
