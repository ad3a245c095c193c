"""How `shader` chooses between the forecasters and its feature-free self.

As far as HOBs are told, AdaHedge mixes their bids in each band of values, and a second one hedges
that mixture with the feature-free bid, in money. As far as they are hidden, each is weighed by how
well it foretold wins.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.components.adahedge import (
    nearest_used,
    start_as_neighbour,
    update_many,
    update_pairs,
    weigh_many,
    weigh_pairs,
)
from fpa_gym.agents.components.feature_terms import mixed
from fpa_gym.agents.components.log_scale import BANDS, ORIGIN, nodes_of
from fpa_gym.agents.shader import (
    censored_models,
    feature_models,
    kernels,
    pending_bids,
    sew_fallback,
)
from fpa_gym.agents.shader.best_response import explore
from fpa_gym.agents.shader.distribution_tree import CELLS
from fpa_gym.agents.shader.feature_models import BIDS, CHANCES, MODELS, acting
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear, lane, load, spread, store
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.compiled.weights import capped_reward, pick, weigh

_CHOSEN, _CHANCE, _BAND, _NOTES = range(WIDTH, WIDTH + 4)
"""A bid's notes begin with a lane for each forecaster, and the other lanes for the feature-free
self: their bids, or their forecasts if `_BAND` is `_BLIND`."""
_BLIND = -1.0
_HANDICAP = 4.0
"""The mixture holds the feature-free bid already, so as a hedge that starts with 2^-4."""
_ORIGIN, _UNIT = range(2)

State = tuple[feature_models.State, pending_bids.State, Floats, Floats, Floats, Floats, Floats]
"""The forecasters; a ledger; each band's mixer and its hedge; the forecasts' scores; the ruler's
origin that the forecasters go by, and the hedges' unit of money; scratch, three rows."""


def empty_informed(categories: int, entries: int) -> tuple[dict[str, NDArray[Any]], State]:
    own, models = feature_models.empty_forecasters(categories)
    kept, outstanding = pending_bids.empty_ledger(entries, _NOTES)
    mixing: dict[str, Floats] = {
        name: np.zeros((BANDS, 2 * WIDTH)) for name in ("mixers", "hedges")
    }
    mixing |= {"scores": np.zeros(WIDTH), "units": np.zeros(2)}
    state: Any = (models, outstanding, *mixing.values(), np.zeros((3, _NOTES)))
    return own | kept | mixing, state


@inlined
def _another_draw(draw: float, which: int) -> float:
    return (mixed(np.float64(draw).view(np.int64), which) >> 11 & 2**52 - 1) / 2.0**52


@inlined
def _is_ready(state: State, ruler: Floats) -> bool:
    return state[5][_UNIT] > 0 and state[5][_ORIGIN] == ruler[ORIGIN]


@lean_kernel
def _by_reward(
    state: State, band: int, value: float, plain: float, draw: float, tick: float
) -> float:
    models, _, mixers, hedges, _, _, scratch = state
    notes, chances = scratch[0], scratch[1]
    store(notes, 0, spread(plain))
    for model in range(MODELS - 1, -1, -1):
        if acting(models, model) == model:
            notes[model] = feature_models.best_response(models, model, value, tick)
        else:
            notes[model] = notes[acting(models, model)]
    weigh_many(mixers[nearest_used(mixers, band)], chances)
    notes[_CHOSEN], notes[_BAND] = notes[pick(chances, WIDTH, _another_draw(draw, 1))[0]], band
    notes[_CHANCE] = lane(weigh_pairs(hedges[band], _HANDICAP)[0], 0)
    return notes[_CHOSEN] if _another_draw(draw, 2) < notes[_CHANCE] else plain


@lean_kernel
def _by_forecast(
    state: State, shader: kernels.State, value: float, plain: float, draw: float, tick: float
) -> float:
    models, scores, weights = state[0], state[4], state[6][1]
    summed = weigh(scores, 0, WIDTH, censored_models.RATE, weights)
    model = pick(weights, WIDTH, _another_draw(draw, 1) * summed)[0]
    if model >= MODELS:
        return plain
    best = feature_models.all_responses(models, acting(models, model), value, tick)
    bids, chances, outcomes = (
        models[4][BIDS],
        models[4][CHANCES],
        shader[3][1][censored_models.OUTCOMES, 0],
    )
    explore(bids, chances, best, value, outcomes, shader[5][kernels.HIDDEN])
    return bids[pick(chances, CELLS, draw)[0]]


@lean_kernel
def draw_bid(
    state: State,
    shader: kernels.State,
    keys: Indices,
    numbers: Floats,
    value: float,
    draw: float,
    tick: float,
) -> float:
    models, outstanding, notes, ruler = state[0], state[1], state[6][0], shader[0]
    if value == 0.0 or not _is_ready(state, ruler):
        return kernels.draw_bid(shader, value, draw, tick)
    plain = kernels.choose_bid(shader, value, draw, tick)
    feature_models.turn_to(models, ruler, value, keys, numbers, False)
    if kernels.is_blind(shader, draw):
        bid = _by_forecast(state, shader, value, plain, draw, tick)
        store(notes, 0, spread(kernels.note_bid(shader, value, bid, tick)))
        for model in range(MODELS):
            notes[model] = feature_models.chance_of(models, acting(models, model), bid, tick)
        notes[_BAND] = _BLIND
    else:
        bid = _by_reward(state, nodes_of(ruler, value)[1] - 1, value, plain, draw, tick)
        kernels.note_bid(shader, value, bid, tick)
    pending_bids.enter(outstanding, value, bid, tick, notes)
    return bid


@lean_kernel
def _score_bids(state: State, value: float, hob: float) -> None:
    _, _, mixers, hedges, _, units, scratch = state
    notes = scratch[0]
    band, earned = (
        min(max(int(notes[_BAND]), 0), BANDS - 1),
        capped_reward(load(notes, 0), value, hob),
    )
    start_as_neighbour(mixers, band)
    store(scratch[2], 0, earned / value)
    update_many(mixers[band], scratch[2], scratch[1])
    chosen = capped_reward(spread(notes[_CHOSEN]), value, hob) / units[_UNIT]
    plain = spread(lane(earned, MODELS)) / units[_UNIT]
    update_pairs(hedges[band], _HANDICAP, spread(notes[_CHANCE]), chosen, plain)


@lean_kernel
def learn(
    state: State,
    shader: kernels.State,
    keys: Indices,
    numbers: Floats,
    outcome: tuple[float, float, bool, float],
    tick: float,
) -> None:
    models, outstanding, _, _, scores, units, scratch = state
    value, bid, won, hob = outcome
    if value == 0.0:
        return
    ruler, notes = shader[0], scratch[0]
    is_known = pending_bids.take(outstanding, value, bid, tick, notes)
    is_fair = kernels.learn(shader, value, bid, won, hob, tick)
    if not _is_ready(state, ruler):
        feature_models.restart(models)
        clear(scores)
        units[_ORIGIN], units[_UNIT] = ruler[ORIGIN], units[_UNIT] or value
    was_blind = notes[_BAND] == _BLIND if is_known else kernels.is_blind(shader, 0.0)
    for at in range(WIDTH * (is_known and was_blind)):
        scores[at] = censored_models.rescored(scores[at], notes[at], won)
    if is_known and is_fair and not was_blind and hob < value:
        _score_bids(state, value, hob)
    if was_blind or is_fair:
        feature_models.turn_to(models, ruler, value, keys, numbers, True)
        if math.isnan(hob):
            feature_models.learn_side(models, ruler, bid, won, tick)
        else:
            feature_models.learn_hob(models, ruler, value, kernels.safe_hob(shader, hob, tick))


@lean_kernel
def play(
    state: State,
    shader: kernels.State,
    keys: Indices,
    numbers: Floats,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    told: Disclosures,
    tick: float,
) -> None:
    """Each draw is replaced by its round's bid."""
    for now in range(len(values)):
        value, own = values[now], (keys[now], numbers[now])
        sew_fallback.fetch_ahead(shader[2], value, hobs[now])
        draws[now] = bid = draw_bid(state, shader, *own, value, draws[now], tick)
        won = wins(bid, hobs[now])
        learn(state, shader, *own, (value, bid, won, reported_hob(hobs[now], won, told[now])), tick)
