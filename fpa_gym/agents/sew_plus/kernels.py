"""The mixtures of `sew_plus`, all by AdaHedge.

In each lane, a value bin mixes its own best response with the mixture of its narrower bin. The
eight lanes are mixed, and that is mixed with SEW.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.components.adahedge import update_many, update_pairs, weigh_many, weigh_pairs
from fpa_gym.agents.components.histograms import CELLS, best_responses
from fpa_gym.agents.sew import kernels as sew_kernels
from fpa_gym.agents.sew_plus.histogram_experts import DEPTHS, NODES, node_of, record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, lane, load, spread, store
from fpa_gym.compiled.weights import capped_reward, pick

TIERS, NO_TIER = len(DEPTHS), -1
LANE_MIXER, TOP_MIXER = NODES, NODES + 1
MIXERS = NODES + 2

State = tuple[sew_kernels.State, Floats, Floats, Floats, Floats, Floats]
"""SEW's state; the responders' three tables; for each mixer a row of scores, then summed gaps;
scratch, with a row of bids and a row of their chances for each tier."""


@inlined
def _update_pair(mixer: Floats, first: Lanes, second: Lanes) -> Lanes:
    return update_pairs(mixer, 0.0, weigh_pairs(mixer, 0.0)[0], first, second)


@inlined
def _weigh_responders(state: State, value: float) -> float:
    """Put each responder's chance in the scratch. Returns the chance left to SEW."""
    mixers, scratch = state[4], state[5]
    responders = lane(weigh_pairs(mixers[TOP_MIXER], 0.0)[0], 0)
    weigh_many(mixers[LANE_MIXER], scratch[1])
    left = load(scratch[1], 0) * responders
    for tier in range(TIERS):
        own = left * weigh_pairs(mixers[node_of(tier, value)], 0.0)[0] if tier < TIERS - 1 else left
        store(scratch[1], tier * WIDTH, own)
        left = left - own
    return 1 - responders


@lean_kernel
def _propose(state: State, value: float, tier: int) -> None:
    """Put one tier's bids in the scratch. This is most of the work, so it is done on demand."""
    bids = best_responses(
        state[1][node_of(tier, value)], state[2], value, None, (0, CELLS, CELLS, CELLS)
    )
    store(state[5][0], tier * WIDTH, bids)


@lean_kernel
def _choose(state: State, value: float, draw: float) -> tuple[float, int]:
    """The bid, and the tier that it came from."""
    sew_chance, scratch = _weigh_responders(state, value), state[5]
    if draw < sew_chance:
        return sew_kernels.draw_bid(state[0], value, draw / sew_chance), NO_TIER
    choice, _ = pick(scratch[1], TIERS * WIDTH, draw - sew_chance)
    _propose(state, value, choice // WIDTH)
    return min(scratch[0, choice], value), choice // WIDTH


@inlined
def _update_responders(state: State, value: float, hob: float, proposed: int) -> float:
    """Score the responders, and return the expected reward of their mixture."""
    mixers, bids, earned = state[4], state[5][0], spread(0.0)
    for tier in range(TIERS - 1, -1, -1):
        if tier != proposed:
            _propose(state, value, tier)
        own = capped_reward(load(bids, tier * WIDTH), value, hob)
        earned = (
            own if tier == TIERS - 1 else _update_pair(mixers[node_of(tier, value)], own, earned)
        )

    store(bids, 0, earned)
    return update_many(mixers[LANE_MIXER], bids, state[5][1])


@lean_kernel
def _score(state: State, value: float, hob: float, proposed: int) -> None:
    """Learn from a round. The bids of the tier `proposed` are in the scratch already."""
    sew, counts, tops, weights, mixers, _ = state
    by_sew = sew_kernels.learn(sew, value, hob)
    if hob < value:  # else nobody earns anything, and no mixture moves
        by_responders = _update_responders(state, value, hob, proposed)
        _update_pair(mixers[TOP_MIXER], spread(by_responders), spread(by_sew))
    record(counts, tops, weights, value, hob)


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    return _choose(state, value, draw)[0]


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    sew_chance, scratch = _weigh_responders(state, value), state[5]
    for tier in range(TIERS):
        _propose(state, value, tier)
    prices, chances = sew_kernels.law(state[0], value)
    return np.concatenate((prices, scratch[0])), np.concatenate((chances * sew_chance, scratch[1]))


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    _score(state, value, hob, NO_TIER)


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now], tier = _choose(state, values[now], draws[now])
        _score(state, values[now], hobs[now], tier)
    return bids
