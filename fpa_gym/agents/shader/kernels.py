"""How `shader` chooses among its parts, and hands each what it can learn from.

As far as HOBs are told, the responders bid, with the guard as their hedge. As far as they are
hidden, the beliefs do.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fpa_gym.agents.components.log_scale import follow, nodes_of
from fpa_gym.agents.shader import censored_models, histogram_experts, pending_bids, sew_fallback
from fpa_gym.agents.shader.distribution_tree import CELLS
from fpa_gym.agents.shader.histogram_experts import EXPERTS
from fpa_gym.auction import Floats
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.compiled.weights import pick

_OFFERS, _FORECASTS, NOTES = EXPERTS, EXPERTS + 4, EXPERTS + 4 + censored_models.MODELS
"""What is noted with a bid: each responder's proposal, the guard's two offers, chance and band,
and each belief's forecast. A part that was not asked has `_UNASKED` first."""
_UNASKED = -1.0

HIDDEN, _HEARD, _CREDIT = range(3)
"""Rows of the tally, each for losses and for wins: the recent share without a HOB; their number;
and the credit towards passing a told one on to the responders."""
_MEMORY = 1000

State = tuple[
    Floats, histogram_experts.State, sew_fallback.State, Any, pending_bids.State, Floats, Floats
]
"""The ruler; the four parts; the tally; scratch for the notes.

The beliefs may be None while no HOB has been hidden. Their code is then not even compiled.
"""


@inlined
def _forget(notes: Floats) -> None:
    for at in range(NOTES):
        notes[at] = _UNASKED


@inlined
def _most_hidden(tally: Floats) -> float:
    return max(tally[HIDDEN, 0], tally[HIDDEN, 1])


@inlined
def _blindness(tally: Floats) -> float:
    """The chance that the beliefs bid. It is small until the responders have little to go on."""
    share = _most_hidden(tally)
    return 1.0 if share > 0.99 else 0.0 if share < 0.01 else share**3


@inlined
def is_blind(state: State, draw: float) -> bool:
    """Whether the beliefs bid. The draw's last bits say, so that every part can use its first."""
    return draw * 2.0**26 % 1.0 < _blindness(state[5])


@lean_kernel
def choose_bid(state: State, value: float, draw: float, tick: float) -> float:
    """For a value above 0. Whatever is then really bid must go to `note_bid`."""
    ruler, told, hedge, blind, _, tally, notes = state
    nodes, blindness, route = nodes_of(ruler, value), _blindness(tally), draw * 2.0**26 % 1.0
    _forget(notes)
    if not is_blind(state, draw):
        histogram_experts.propose(told, nodes, value, notes)
        histogram_experts.weigh(told, nodes)
        notes[_OFFERS] = notes[pick(told[4][0], EXPERTS, draw)[0]]
        notes[_OFFERS + 1] = sew_fallback.draw_bid(hedge, value, draw)
        notes[_OFFERS + 2] = chance = sew_fallback.responders_chance(hedge, nodes)
        notes[_OFFERS + 3] = nodes[1] - 1
        return notes[_OFFERS + (route >= blindness + (1 - blindness) * chance)]
    return _blind_bid(blind, state, value, (route / blindness, draw), tick)


@inlined
def _blind_bid(
    blind: Any, state: State, value: float, draws: tuple[float, float], tick: float
) -> float:
    if blind is None:
        return 0.0
    ruler, scratch, summed = state[0], blind[2], censored_models.weigh_models(blind)
    model, _ = pick(scratch[censored_models.WEIGHTS], censored_models.MODELS, draws[0] * summed)
    censored_models.bid_law(
        blind, ruler, nodes_of(ruler, value), model, value, tick, state[5][HIDDEN]
    )
    return scratch[censored_models.BIDS, pick(scratch[censored_models.CHANCES], CELLS, draws[1])[0]]


@lean_kernel
def note_bid(state: State, value: float, bid: float, tick: float) -> float:
    """If the beliefs were asked, it returns the chance that they give this bid."""
    ruler, _, _, blind, outstanding, _, notes = state
    forecast = _foretell(blind, ruler, value, bid, tick, notes) if notes[0] == _UNASKED else 0.0
    pending_bids.enter(outstanding, value, bid, tick, notes)
    return forecast


@lean_kernel
def _foretell(
    blind: Any, ruler: Floats, value: float, bid: float, tick: float, notes: Floats
) -> float:
    if blind is None:
        return 0.0
    censored_models.foretell(
        blind, ruler, nodes_of(ruler, value), value, bid, tick, notes[_FORECASTS:]
    )
    forecast, summed = 0.0, censored_models.weigh_models(blind)
    for model in range(censored_models.MODELS):
        forecast += blind[2][censored_models.WEIGHTS, model] / summed * notes[_FORECASTS + model]
    return forecast


@lean_kernel
def draw_bid(state: State, value: float, draw: float, tick: float) -> float:
    if value == 0.0:
        return 0.0
    bid = choose_bid(state, value, draw, tick)
    note_bid(state, value, bid, tick)
    return bid


@kernel
def law(state: State, value: float, tick: float) -> tuple[Floats, Floats]:
    ruler, told, hedge, blind, _, tally, notes = state
    nodes, blindness = nodes_of(ruler, value), _blindness(tally)
    guard_bids, guard_chances = sew_fallback.law(hedge, value)
    bids, chances = np.zeros((2, censored_models.MODELS * CELLS + EXPERTS + len(guard_bids)))
    at = _append_blind(blind, state, bids, chances, value, tick)
    histogram_experts.propose(told, nodes, value, notes)
    histogram_experts.weigh(told, nodes)
    share = sew_fallback.responders_chance(hedge, nodes)
    at = _append(bids, chances, at, notes[:EXPERTS], told[4][0], (1 - blindness) * share)
    _append(bids, chances, at, guard_bids, guard_chances, (1 - blindness) * (1 - share))
    return bids, chances


@inlined
def _append_blind(
    blind: Any, state: State, bids: Floats, chances: Floats, value: float, tick: float
) -> int:
    if blind is None:
        return 0
    ruler, tally, scratch, summed, at = (
        state[0],
        state[5],
        blind[2],
        censored_models.weigh_models(blind),
        0,
    )
    for model in range(censored_models.MODELS * (_blindness(tally) > 0)):
        censored_models.bid_law(
            blind, ruler, nodes_of(ruler, value), model, value, tick, tally[HIDDEN]
        )
        share = _blindness(tally) * scratch[censored_models.WEIGHTS, model] / summed
        at = _append(
            bids,
            chances,
            at,
            scratch[censored_models.BIDS, :CELLS],
            scratch[censored_models.CHANCES],
            share,
        )
    return at


@inlined
def _append(
    bids: Floats, chances: Floats, at: int, more: Floats, their_chances: Floats, share: float
) -> int:
    for index in range(len(more)):
        bids[at + index], chances[at + index] = more[index], their_chances[index] * share
    return at + len(more)


@inlined
def safe_hob(state: State, hob: float, tick: float) -> float:
    """Where losses say nothing, a lost tie would never show, so stay a tick above."""
    return hob + tick * (state[5][HIDDEN, 0] > 0.99)


@inlined
def _is_fair_sample(tally: Floats, side: int) -> bool:
    """Whether to pass a told HOB on. Wins and losses must be passed on equally often."""
    tally[_CREDIT, side] += (1 - _most_hidden(tally)) / max(1 - tally[HIDDEN, side], 1e-9)
    passes = tally[_CREDIT, side] >= 1
    tally[_CREDIT, side] %= 1
    return passes


@inlined
def _teach_beliefs(
    blind: Any,
    state: State,
    outcome: tuple[float, float, bool, float],
    tick: float,
    facts: tuple[bool, bool, bool],
) -> None:
    if blind is None:
        return
    (value, bid, won, hob), (has_moved, is_known, is_fair) = outcome, facts
    ruler, nodes, notes = state[0], nodes_of(state[0], value), state[6]
    if has_moved:
        censored_models.restart(blind)
    # The beliefs would misread a responder's win on a frequent price, which lies inside a cell.
    if _blindness(state[5]) > 0 and notes[0] == _UNASKED:
        if not is_known:
            _foretell(blind, ruler, value, bid, tick, notes)
        outcome = value, bid, won, safe_hob(state, hob, tick)
        censored_models.learn(blind, ruler, nodes, outcome, tick, notes[_FORECASTS:])
    elif _blindness(state[5]) > 0 and is_fair:
        censored_models.learn_hob(blind, ruler, nodes, value, hob)


@lean_kernel
def learn(state: State, value: float, bid: float, won: bool, hob: float, tick: float) -> bool:
    """Returns whether the HOB counts as part of a fair sample."""
    ruler, told, hedge, blind, outstanding, tally, notes = state
    if value == 0.0:
        return False
    is_known = pending_bids.take(outstanding, value, bid, tick, notes)
    if not is_known:
        _forget(notes)
    has_moved = follow(ruler, value)
    if has_moved:
        histogram_experts.restart(told, ruler)
    nodes, side = nodes_of(ruler, value), int(won)
    tally[_HEARD, side] = min(tally[_HEARD, side] + 1, _MEMORY)
    tally[HIDDEN, side] += (math.isnan(hob) - tally[HIDDEN, side]) / tally[_HEARD, side]

    is_fair = not math.isnan(hob) and _is_fair_sample(tally, side)
    _teach_beliefs(blind, state, (value, bid, won, hob), tick, (has_moved, is_known, is_fair))
    if is_fair:
        sew_fallback.learn(hedge, value, hob)
        if hob < value and not is_known:
            histogram_experts.propose(told, nodes, value, notes)
        if hob < value and notes[0] != _UNASKED:  # else nobody earns anything, or was asked
            histogram_experts.score(told, nodes, value, hob, notes)
            if is_known:
                sew_fallback.score(hedge, value, hob, notes[_OFFERS:])
        histogram_experts.record(told, ruler, nodes, value, hob)
    return is_fair


@kernel
def play(
    state: State, values: Floats, hobs: Floats, draws: Floats, told: Disclosures, tick: float
) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        sew_fallback.fetch_ahead(state[2], values[now], hobs[now])
        bids[now] = bid = draw_bid(state, values[now], draws[now], tick)
        won = wins(bid, hobs[now])
        learn(state, values[now], bid, won, reported_hob(hobs[now], won, told[now]), tick)
    return bids
