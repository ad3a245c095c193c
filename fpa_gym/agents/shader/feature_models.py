"""Four models of the HOB's law given the features. Each is a tree over the round's terms.

They differ in what they measure the HOB against: the ruler's origin, the value, the hint, or a
regression of log HOB on the same terms. Around the last two, cells are finest near a ratio of 1.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.components import feature_terms, log_hob_regression
from fpa_gym.agents.components.histograms import RENEWAL
from fpa_gym.agents.components.log_scale import ORIGIN, octaves, odds_octaves
from fpa_gym.agents.shader import distribution_tree
from fpa_gym.agents.shader.best_response import promising_cells, respond
from fpa_gym.agents.shader.censored_models import FIRST_LOGITS, LOWEST_ODDS, ODDS_EDGES, ODDS_STEP
from fpa_gym.agents.shader.distribution_tree import CELLS, KNOWN, MEAN
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, aligned_zeros, clear

MODELS = 4
_PRICE, _RATIO, _HINTED, _REGRESSED = range(MODELS)
_FORK_ROOM = CELLS + WIDTH  # else one fork of all rows would compete for one set of the CPU's cache
BYTES_A_ROW = 8 * (MODELS * 2 * _FORK_ROOM + 8)
_FADING = 1e-6

_LOWEST_PRICE, _PRICE_STEP = -7.0, 8 / CELLS
_FINEST, _STRETCH = 0.04, 22.0
"""An offset of x octaves lies `_STRETCH` × asinh(x / `_FINEST`) cells from the middle."""
_UPPER = np.arange(1, CELLS + 1)
_NEAR_ONE = 2.0 ** (_FINEST * np.sinh((_UPPER - CELLS / 2) / _STRETCH))
_EDGES = np.array(
    [
        2.0 ** (_LOWEST_PRICE + _PRICE_STEP * _UPPER),
        ODDS_EDGES / (1 + ODDS_EDGES),
        _NEAR_ONE,
        _NEAR_ONE,
    ]
)

BIDS, CHANCES, _FORKS, _ANCHORS = range(4)
State = tuple[feature_terms.State, Floats, Floats, Floats, Floats]
"""The terms; a tree for each model; the regression; for each price cell its top, coming top and
hits; scratch, with the four rows above. The anchors are what each model measures against."""


def empty_forecasters(categories: int) -> tuple[dict[str, NDArray[Any]], State]:
    tables, found = feature_terms.empty_terms(categories)
    rows = feature_terms.row_count(categories)
    trees, law, tops = (
        aligned_zeros(MODELS * rows * 2 * _FORK_ROOM).reshape(MODELS, rows, 2, -1),
        log_hob_regression.empty_law(rows),
        np.zeros((3, CELLS)),
    )
    tables |= {"trees": trees, "law": law, "tops": tops}
    return tables, (found, trees, law, tops, np.zeros((4, 3 * CELLS)))


@lean_kernel
def restart(state: State) -> None:
    """Other rows are cleared when they are taken again."""
    found, trees, law, tops, _ = state
    clear(found[0])
    clear(law[0])
    clear(tops)
    for model in range(MODELS):
        clear(trees[model, 0])
    for fork in range(CELLS):
        trees[_RATIO, 0, MEAN, fork] = FIRST_LOGITS[fork]


@lean_kernel
def turn_to(
    state: State, ruler: Floats, value: float, keys: Indices, numbers: Floats, learning: bool
) -> None:
    """Take up a round, to which the other functions then refer."""
    found, trees, law, _, scratch = state
    hint = feature_terms.find(found, ruler, value, keys, numbers, learning)
    own = feature_terms.last_found(found, True)
    for term in range(len(own[0])):
        row = own[0][term]
        for model in range(MODELS * feature_terms.is_new(found, term)):
            clear(law[row])
            if trees[model, row, KNOWN, 1] or trees[model, row, MEAN, 1]:  # else never touched
                clear(trees[model, row])
    anchors = scratch[_ANCHORS]
    anchors[_PRICE], anchors[_RATIO], anchors[_HINTED] = 2.0 ** ruler[ORIGIN], value, hint
    anchors[_REGRESSED] = 2.0 ** (ruler[ORIGIN] + log_hob_regression.centre_and_width(law, own)[0])


@inlined
def acting(state: State, model: int) -> int:
    """Without a hint, the regression's model stands in for the hint's."""
    return _REGRESSED if model == _HINTED and not state[4][_ANCHORS, _HINTED] else model


@inlined
def _place(state: State, model: int, price: float) -> float:
    anchor = state[4][_ANCHORS, model]
    if model == _RATIO:
        place = (odds_octaves(price, anchor) - LOWEST_ODDS) / ODDS_STEP
    elif model == _PRICE:
        place = (math.log2(price / anchor) - _LOWEST_PRICE) / _PRICE_STEP
    else:
        place = CELLS / 2 + _STRETCH * math.asinh(math.log2(price / anchor) / _FINEST)
    return min(place, CELLS - 1e-6) if place > 0 else 0.0


@inlined
def _place_of_bid(state: State, model: int, bid: float, tick: float) -> float:
    """Where prices lie on ticks, a bid beats every HOB short of the next one."""
    place = _place(state, model, bid)
    if tick and int(_place(state, model, bid + tick)) > place:
        return int(place) + (1 - 1e-6)
    return place


@lean_kernel
def all_responses(state: State, model: int, value: float, tick: float) -> int:
    """Fill the scratch with a model's bids and their earnings, and return the best one's cell."""
    found, trees, _, _, scratch = state
    distribution_tree.masses(trees[model], feature_terms.last_found(found, False), scratch[_FORKS])
    for cell in range(CELLS):
        scratch[BIDS, cell] = _EDGES[model, cell] * scratch[_ANCHORS, model]
    return respond(scratch[_FORKS], value, tick, scratch[BIDS], scratch[CHANCES])


@lean_kernel
def best_response(state: State, model: int, value: float, tick: float) -> float:
    """A price cell stands for the highest HOB lately seen in it, as a responder's does."""
    found, trees, _, tops, scratch = state
    anchor, under, own = (
        scratch[_ANCHORS, model],
        scratch[CHANCES],
        feature_terms.last_found(found, False),
    )
    first, last = promising_cells(
        trees[model], own, _EDGES[model], value / anchor, under, scratch[_FORKS]
    )
    best, most = 0.0, 0.0
    for cell in range(first, last + 1):
        on_top = model == _PRICE and tops[2, cell] > 0
        bid = tops[0, cell] if on_top else _EDGES[model, cell] * anchor
        bid = np.floor(bid / tick + 1e-6) * tick if tick else bid
        if (value - bid) * under[cell + 1] > most:
            best, most = bid, (value - bid) * under[cell + 1]
    return best


@lean_kernel
def chance_of(state: State, model: int, bid: float, tick: float) -> float:
    place, own = _place_of_bid(state, model, bid, tick), feature_terms.last_found(state[0], False)
    return distribution_tree.chance_under(state[1][model], own, place, state[4][_FORKS])


@lean_kernel
def learn_side(state: State, ruler: Floats, bid: float, won: bool, tick: float) -> None:
    found, trees, law, _, scratch = state
    own = feature_terms.last_found(found, False)
    for model in range(MODELS):
        if acting(state, model) == model:
            place = _place_of_bid(state, model, bid, tick)
            distribution_tree.learn_side(trees[model], own, place, won, _FADING, scratch[_FORKS])
    log_hob_regression.learn(
        law, feature_terms.last_found(found, True), octaves(ruler, bid), 1 - 2 * won, True
    )


@lean_kernel
def learn_hob(state: State, ruler: Floats, value: float, hob: float) -> None:
    found, trees, law, tops, _ = state
    own = feature_terms.last_found(found, False)
    for model in range(MODELS):
        if acting(state, model) == model:
            distribution_tree.learn_cell(trees[model], own, int(_place(state, model, hob)), _FADING)
    log_hob_regression.learn_hob(
        law, feature_terms.last_found(found, True), ruler, value, hob, True
    )
    cell = int(_place(state, _PRICE, hob))
    tops[0, cell], tops[1, cell] = max(tops[0, cell], hob), max(tops[1, cell], hob)
    tops[2, cell] += 1
    if tops[2, cell] % RENEWAL == 0:
        tops[0, cell], tops[1, cell] = tops[1, cell], 0.0
