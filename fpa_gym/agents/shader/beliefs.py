"""Bidding where HOBs are hidden: eight models of their law, weighed by how they foretell wins.

A model is of the HOB or of its ratio to the value. It forgets at its own rate, and may slide its
whole law along as wins come more or less often than it expects.
"""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.shader import law_tree
from fpa_gym.agents.shader.law_tree import CELLS, KNOWN, MEAN
from fpa_gym.agents.shader.ruler import NODES, ORIGIN, Nodes, octaves, odds_octaves
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH
from fpa_gym.compiled.weights import weigh

MODELS = WIDTH
_OF_RATIO = (False, True, False, True, False, True, False, True)
_FADING = (1e-6, 1e-6, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5, 1e-5)
_SLIDING = (0.0, 0.0, 0.0, 0.0, 0.005, 0.005, 0.02, 0.02)
"""Octaves for each win fewer than expected."""
_MEMORY, _RATE = 10_000, 0.5
"""Of the models' log likelihoods. Rounds are not independent, so the rate is under 1."""

_LOWEST_PRICE, _PRICE_STEP = -10.0, 16 / CELLS
_LOWEST_ODDS, _ODDS_STEP = -10.0, 20 / CELLS
_PRICE_EDGES = 2.0 ** (_LOWEST_PRICE + _PRICE_STEP * np.arange(1, CELLS + 1))
_ODDS_EDGES = 2.0 ** (_LOWEST_ODDS + _ODDS_STEP * np.arange(1, CELLS + 1))

SCORE, SLID, OUTCOMES = range(3)
BIDS, CHANCES, WEIGHTS, _FORKS = range(4)
State = tuple[Floats, Floats, Floats]
"""A tree for each model; the three rows named first above; scratch, with the other four."""


def empty_beliefs() -> tuple[dict[str, Floats], State]:
    trees, standing = np.zeros((MODELS, NODES, 2, CELLS)), np.zeros((3, MODELS))
    return {"trees": trees, "standing": standing}, (trees, standing, np.zeros((4, 3 * CELLS)))


def _first_logits() -> Floats:
    """A law of the ratio that is a little wider than uniform. A price's is uniform in octaves."""
    under = np.concatenate([[0.0], 1 / (1 + _ODDS_EDGES[:-1] ** -0.7), [1.0]])
    halves = [np.diff(under[:: CELLS >> depth]) for depth in range(1, law_tree.DEPTH + 1)]
    return np.concatenate([[0.0], *(np.log(half[::2] / half[1::2]) for half in halves)])


_FIRST_LOGITS = _first_logits()


@lean_kernel
def restart(state: State) -> None:
    trees, standing, _ = state
    for model in range(MODELS):
        for node in range(NODES):
            if trees[model, node, KNOWN, 1] or trees[model, node, MEAN, 1]:  # else never touched
                trees[model, node] = 0.0
    standing[:] = 0.0
    for model in range(MODELS):
        for fork in range(CELLS * _OF_RATIO[model]):
            trees[model, 0, MEAN, fork] = _FIRST_LOGITS[fork]


@inlined
def _place(state: State, ruler: Floats, model: int, price: float, value: float) -> float:
    """Where a price lies among a model's cells."""
    slid = state[1][SLID, model]
    if _OF_RATIO[model]:
        place = (odds_octaves(price, value) - slid - _LOWEST_ODDS) / _ODDS_STEP
    else:
        place = (octaves(ruler, price) - slid - _LOWEST_PRICE) / _PRICE_STEP
    return min(max(place, 0.0), CELLS - 1e-6)


@inlined
def _place_of_bid(
    state: State, ruler: Floats, model: int, bid: float, value: float, tick: float
) -> float:
    """A cell's highest tick beats all HOBs in that cell, as `bid_law` takes it to."""
    place = _place(state, ruler, model, bid, value)
    if tick and int(_place(state, ruler, model, bid + tick, value)) > place:
        return int(place) + (1 - 1e-6)
    return place


@inlined
def weigh_models(state: State) -> float:
    """Fill the models' weights into the scratch, and return their sum."""
    return weigh(state[1][SCORE], 0, MODELS, _RATE, state[2][WEIGHTS])


@lean_kernel
def bid_law(
    state: State, ruler: Floats, nodes: Nodes, model: int, value: float, tick: float, hidden: Floats
) -> None:
    """Fill the scratch's `BIDS` and `CHANCES` with how one model would bid.

    It explores bids that it expects to earn nearly as much as its best. Lower ones teach something
    as often as a win hides the HOB, `hidden[1]`, and higher ones as often as a loss does.
    """
    trees, standing, scratch = state
    bids, chances, masses = scratch[BIDS], scratch[CHANCES], scratch[_FORKS]
    law_tree.masses(trees[model], nodes, masses)
    shift = 2.0 ** (standing[SLID, model] + (0.0 if _OF_RATIO[model] else ruler[ORIGIN]))
    under, best = 0.0, 0
    for cell in range(CELLS):
        odds = _ODDS_EDGES[cell] * shift
        bid = value * (odds / (1 + odds)) if _OF_RATIO[model] else _PRICE_EDGES[cell] * shift
        bids[cell] = min(np.floor(bid / tick) * tick if tick else bid, value)
        under += masses[CELLS + cell]
        is_new = cell == 0 or bids[cell] > bids[cell - 1]
        chances[cell] = (1 - bids[cell] / value) * under * is_new  # for now, what it would earn
        best = cell if chances[cell] > chances[best] else best

    # The share of the best reward that exploring gives up, about.
    slack = max(0.4 / (standing[OUTCOMES, 0] + 10) ** (1 / 3), 0.005)
    most, summed, explored = chances[best] + 1e-300, 1e-300, 0.0
    for cell in range(CELLS):
        width = (bids[cell] - (bids[cell - 1] if cell else 0.0)) / value
        weight = width / (1 + (1 - chances[cell] / most) / slack) ** 3
        chances[cell] = weight * hidden[int(cell < best)]
        summed += weight
    for cell in range(CELLS):
        chances[cell] /= summed
        explored += chances[cell]
    chances[best] += max(1 - explored, 0.0)


@lean_kernel
def foretell(
    state: State,
    ruler: Floats,
    nodes: Nodes,
    value: float,
    bid: float,
    tick: float,
    forecasts: Floats,
) -> None:
    """Fill `forecasts` with the chance that each model gives this bid."""
    for model in range(MODELS):
        place = _place_of_bid(state, ruler, model, bid, value, tick)
        forecasts[model] = law_tree.chance_under(state[0][model], nodes, place, state[2][_FORKS])


@lean_kernel
def learn(
    state: State,
    ruler: Floats,
    nodes: Nodes,
    outcome: tuple[float, float, bool, float],
    tick: float,
    forecasts: Floats,
) -> None:
    """`forecasts` are those made with the bid. The outcome's HOB is NaN where it is hidden."""
    trees, standing, scratch = state
    value, bid, won, hob = outcome
    standing[OUTCOMES, 0] += 1
    for model in range(MODELS):
        likelihood = 0.001 + 0.998 * (forecasts[model] if won else 1 - forecasts[model])
        standing[SCORE, model] += math.log(likelihood) - standing[SCORE, model] / _MEMORY
        tree, fading, path = trees[model], _FADING[model], scratch[_FORKS]
        place = _place_of_bid(state, ruler, model, bid, value, tick)
        if math.isnan(hob):
            expected = law_tree.learn_side(tree, nodes, place, won, fading, path)
        else:
            expected = law_tree.chance_under(tree, nodes, place, path)
        slid = standing[SLID, model] + _SLIDING[model] * (expected - won)
        standing[SLID, model] = min(max(slid, -8.0), 8.0)
    if not math.isnan(hob):
        learn_hob(state, ruler, nodes, value, hob)


@lean_kernel
def learn_hob(state: State, ruler: Floats, nodes: Nodes, value: float, hob: float) -> None:
    for model in range(MODELS):
        cell = int(_place(state, ruler, model, hob, value))
        law_tree.learn_cell(state[0][model], nodes, cell, _FADING[model], state[2][_FORKS])
