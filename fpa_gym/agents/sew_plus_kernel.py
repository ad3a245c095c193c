"""The mixtures of `sew_plus`, all by AdaHedge.

In each lane, a value bin mixes its own best response with the mixture of its narrower bin. The
eight lanes are mixed, and that is mixed with SEW.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents import sew_kernel
from fpa_gym.agents.responders import DEPTHS, NODES, best_responses, node_of, record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, lane, larger, largest, load, spread, store, total
from fpa_gym.compiled.weights import FIRST_GAP, capped_reward, exp2, log2, pick

TIERS = len(DEPTHS)
LANE_MIXER, TOP_MIXER = NODES, NODES + 1
MIXERS = NODES + 2

State = tuple[sew_kernel.State, Floats, Floats, Floats, Floats, Floats]
"""SEW's state; the responders' three tables; for each mixer a row of scores, then summed gaps;
scratch, with a row of bids and a row of their chances for each tier."""


@inlined
def _pair(mixer: Floats) -> tuple[Lanes, Lanes]:
    """For two experts, the chance of the first, and AdaHedge's mixed score, less the second's."""
    lead, gap = load(mixer, 0), load(mixer, WIDTH) + FIRST_GAP
    top = larger(lead, 0.0)
    first, second = exp2((lead - top) / gap), exp2((0.0 - top) / gap)
    return first / (first + second), top + gap * log2(first + second)


@inlined
def _update_pair(mixer: Floats, first: Lanes, second: Lanes) -> Lanes:
    """Take the two experts' rewards, and return the mixture's."""
    chance, mixed = _pair(mixer)
    store(mixer, 0, load(mixer, 0) + (first - second))
    extra = chance * (first - second)
    store(mixer, WIDTH, load(mixer, WIDTH) + larger(_pair(mixer)[1] - mixed - extra, 0.0))
    return second + extra


@inlined
def _among_lanes(mixer: Floats) -> tuple[Lanes, float]:
    """The chance of each lane, and AdaHedge's mixed score."""
    scores, softness = load(mixer, 0), (mixer[WIDTH] + FIRST_GAP) / 3  # log2 of eight experts
    weights = exp2((scores - largest(scores)) / softness)
    mixed = largest(scores) + softness * lane(log2(spread(total(weights))), 0)
    return weights / total(weights), mixed


@lean_kernel
def _propose(state: State, value: float) -> float:
    """Fill the scratch with the responders' bids and chances. Returns the chance left to SEW."""
    _, counts, tops, _, mixers, scratch = state
    responders = lane(_pair(mixers[TOP_MIXER])[0], 0)
    left = _among_lanes(mixers[LANE_MIXER])[0] * responders
    for tier in range(TIERS):
        node = node_of(tier, value)
        own = left * _pair(mixers[node])[0] if tier < TIERS - 1 else left
        store(scratch[0], tier * WIDTH, best_responses(counts, tops, node, value))
        store(scratch[1], tier * WIDTH, own)
        left = left - own
    return 1 - responders


@inlined
def _choose(state: State, value: float, draw: float, sew_chance: float) -> float:
    if draw < sew_chance:
        return sew_kernel.draw_bid(state[0], value, draw / sew_chance)
    scratch = state[5]
    return min(scratch[0, pick(scratch[1], TIERS * WIDTH, draw - sew_chance)[0]], value)


@lean_kernel
def _score(state: State, value: float, hob: float) -> None:
    """Learn from a round whose proposals are in the scratch."""
    sew, counts, tops, weights, mixers, scratch = state
    earned = capped_reward(load(scratch[0], (TIERS - 1) * WIDTH), value, hob)
    for tier in range(TIERS - 2, -1, -1):
        own = capped_reward(load(scratch[0], tier * WIDTH), value, hob)
        earned = _update_pair(mixers[node_of(tier, value)], own, earned)

    mixer = mixers[LANE_MIXER]
    chances, mixed = _among_lanes(mixer)
    expected = total(chances * earned)
    store(mixer, 0, load(mixer, 0) + earned)
    mixer[WIDTH] += max(_among_lanes(mixer)[1] - mixed - expected, 0.0)

    _update_pair(mixers[TOP_MIXER], spread(expected), spread(sew_kernel.learn(sew, value, hob)))
    record(counts, tops, weights, value, hob)


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    return _choose(state, value, draw, _propose(state, value))


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    sew_chance, scratch = _propose(state, value), state[5]
    prices, chances = sew_kernel.law(state[0], value)
    return np.concatenate((prices, scratch[0])), np.concatenate((chances * sew_chance, scratch[1]))


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    _propose(state, value)
    _score(state, value, hob)


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        _score(state, values[now], hobs[now])
    return bids
