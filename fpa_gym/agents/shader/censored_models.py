"""Bidding where HOBs are hidden: eight models of their law, weighed by how they foretell wins.

A model is of the HOB or of its ratio to the value. It forgets at its own rate, and may slide its
whole law along as wins come more or less often than it expects.
"""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.log_scale import NODES, ORIGIN, Nodes, octaves, odds_octaves
from fpa_gym.agents.shader import distribution_tree
from fpa_gym.agents.shader.best_response import explore, respond
from fpa_gym.agents.shader.distribution_tree import CELLS, KNOWN, MEAN
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear
from fpa_gym.compiled.weights import weigh

MODELS = WIDTH
_OF_RATIO = (False, True, False, True, False, True, False, True)
_FADING = (1e-6, 1e-6, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5, 1e-5)
_SLIDING = (0.0, 0.0, 0.0, 0.0, 0.005, 0.005, 0.02, 0.02)
"""Octaves for each win fewer than expected."""
MEMORY, RATE = 10_000, 0.5
"""Of the models' log likelihoods. Rounds are not independent, so the rate is under 1."""

_LOWEST_PRICE, _PRICE_STEP = -10.0, 16 / CELLS
LOWEST_ODDS, ODDS_STEP = -10.0, 20 / CELLS
_PRICE_EDGES = 2.0 ** (_LOWEST_PRICE + _PRICE_STEP * np.arange(1, CELLS + 1))
ODDS_EDGES = 2.0 ** (LOWEST_ODDS + ODDS_STEP * np.arange(1, CELLS + 1))

SCORE, SLID, OUTCOMES = range(3)
BIDS, CHANCES, WEIGHTS, _FORKS = range(4)
State = tuple[Floats, Floats, Floats]
"""A tree for each model; the three rows named first above; scratch, with the other four."""


def empty_beliefs() -> tuple[dict[str, Floats], State]:
    trees, standing = np.zeros((MODELS, NODES, 2, CELLS)), np.zeros((3, MODELS))
    trees[np.array(_OF_RATIO), 0, MEAN] = FIRST_LOGITS
    return {"trees": trees, "standing": standing}, (trees, standing, np.zeros((4, 3 * CELLS)))


def _first_logits() -> Floats:
    """A law of the ratio that is a little wider than uniform. A price's is uniform in octaves."""
    under = np.concatenate([[0.0], 1 / (1 + ODDS_EDGES[:-1] ** -0.7), [1.0]])
    halves = [np.diff(under[:: CELLS >> depth]) for depth in range(1, distribution_tree.DEPTH + 1)]
    return np.concatenate([[0.0], *(np.log(half[::2] / half[1::2]) for half in halves)])


FIRST_LOGITS = _first_logits()


@lean_kernel
def restart(state: State) -> None:
    trees, standing, _ = state
    for model in range(MODELS):
        for node in range(NODES):
            if trees[model, node, KNOWN, 1] or trees[model, node, MEAN, 1]:  # else never touched
                clear(trees[model, node])
    clear(standing)
    for model in range(MODELS):
        for fork in range(CELLS * _OF_RATIO[model]):
            trees[model, 0, MEAN, fork] = FIRST_LOGITS[fork]


@inlined
def _terms(nodes: Nodes) -> distribution_tree.Terms:
    return nodes, (1.0, 1.0, 1.0, 1.0), (3.0, 0.2, 0.2, 0.2)


@inlined
def _place(state: State, ruler: Floats, model: int, price: float, value: float) -> float:
    """Where a price lies among a model's cells."""
    slid = state[1][SLID, model]
    if _OF_RATIO[model]:
        place = (odds_octaves(price, value) - slid - LOWEST_ODDS) / ODDS_STEP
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
    return weigh(state[1][SCORE], 0, MODELS, RATE, state[2][WEIGHTS])


@lean_kernel
def bid_law(
    state: State, ruler: Floats, nodes: Nodes, model: int, value: float, tick: float, hidden: Floats
) -> None:
    """Fill the scratch's `BIDS` and `CHANCES` with how one model would bid."""
    trees, standing, scratch = state
    distribution_tree.masses(trees[model], _terms(nodes), scratch[_FORKS])
    shift = 2.0 ** (standing[SLID, model] + (0.0 if _OF_RATIO[model] else ruler[ORIGIN]))
    for cell in range(CELLS):
        odds = ODDS_EDGES[cell] * shift
        edge = value * (odds / (1 + odds)) if _OF_RATIO[model] else _PRICE_EDGES[cell] * shift
        scratch[BIDS, cell] = edge
    best = respond(scratch[_FORKS], value, tick, scratch[BIDS], scratch[CHANCES])
    explore(scratch[BIDS], scratch[CHANCES], best, value, standing[OUTCOMES, 0], hidden)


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
        forecasts[model] = distribution_tree.chance_under(
            state[0][model], _terms(nodes), place, state[2][_FORKS]
        )


@inlined
def rescored(score: float, forecast: float, won: bool) -> float:
    likelihood = 0.001 + 0.998 * (forecast if won else 1 - forecast)
    return score + (math.log(likelihood) - score / MEMORY)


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
        standing[SCORE, model] = rescored(standing[SCORE, model], forecasts[model], won)
        tree, fading, path = trees[model], _FADING[model], scratch[_FORKS]
        place = _place_of_bid(state, ruler, model, bid, value, tick)
        if math.isnan(hob):
            expected = distribution_tree.learn_side(tree, _terms(nodes), place, won, fading, path)
        else:
            expected = distribution_tree.chance_under(tree, _terms(nodes), place, path)
        slid = standing[SLID, model] + _SLIDING[model] * (expected - won)
        standing[SLID, model] = min(max(slid, -8.0), 8.0)
    if not math.isnan(hob):
        learn_hob(state, ruler, nodes, value, hob)


@lean_kernel
def learn_hob(state: State, ruler: Floats, nodes: Nodes, value: float, hob: float) -> None:
    for model in range(MODELS):
        cell = int(_place(state, ruler, model, hob, value))
        distribution_tree.learn_cell(state[0][model], _terms(nodes), cell, _FADING[model])
