"""One model of the HOB's law, which learns from any interval that is known to hold the HOB.

A binary tree halves the cells. Each fork has the logit of going to the lower half, as a sum of
terms, such as one from each tier of value bins. Each term is tracked by a Kalman filter of its own.
A win or a loss bears only on the forks along the bid's path, and a told HOB on those along its own.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    gather,
    lane,
    load,
    prefetch,
    scatter,
    smaller,
    spread,
    store,
)
from fpa_gym.compiled.weights import LOG2_E, REACH, exp2

DEPTH = WIDTH  # so that a path fills one block of lanes
CELLS = 1 << DEPTH
MEAN, KNOWN = 0, 1
"""A tree is an array by node, then these two, then fork from 1 on. `KNOWN` is how far a term's
variance has fallen from its first, so that zeros are a new tree."""

Terms = tuple[Any, Any, Any]
"""Arrays or tuples of each term's node, its factor, and its first variance."""

_CHANCE, _SLOPE = 0, WIDTH
_WENT_LOWER = 1.0 - np.unpackbits(np.arange(CELLS, dtype=np.uint8))


@inlined
def _logistic(logits: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp2(smaller(logits * -LOG2_E, REACH)))


@inlined
def lower_chances(tree: Floats, terms: Terms, first: int) -> Lanes:
    """Of the lower half, at a block of forks from `first` on."""
    (nodes, factors, _), logits = terms, spread(0.0)
    for term in range(len(nodes)):
        logits = logits + load(tree, _start(tree, nodes[term], MEAN) + first) * factors[term]
    return _logistic(logits)


@inlined
def fetch_forks(tree: Floats, terms: Terms, first: int) -> None:
    """A rare category's row is seldom in the CPU's cache, so ask early for a block of it."""
    for node in terms[0]:
        prefetch(tree, _start(tree, node, MEAN) + first)


@lean_kernel
def masses(tree: Floats, terms: Terms, by_fork: Floats) -> None:
    """Leave the chance of cell c in `by_fork[CELLS + c]`."""
    for at in range(0, CELLS, WIDTH):
        store(by_fork, 2 * CELLS + at, lower_chances(tree, terms, at))
    by_fork[1] = 1.0
    for fork in range(1, CELLS):
        by_fork[2 * fork] = by_fork[fork] * by_fork[2 * CELLS + fork]
        by_fork[2 * fork + 1] = by_fork[fork] - by_fork[2 * fork]


@inlined
def _fork(cell: int, depth: int) -> int:
    return (CELLS + cell) >> (DEPTH - depth)


@inlined
def _forks(cell: int) -> tuple[int, ...]:
    """Those above a cell, from the root down."""
    leaf = CELLS + cell
    return 1, leaf >> 7, leaf >> 6, leaf >> 5, leaf >> 4, leaf >> 3, leaf >> 2, leaf >> 1


@inlined
def _start(tree: Floats, node: int, part: int) -> int:
    return (2 * node + part) * tree.shape[2]


@inlined
def _walk(tree: Floats, terms: Terms, cell: int) -> Lanes:
    """The chance of the lower half at each fork above `cell`."""
    (nodes, factors, _), logits = terms, spread(0.0)
    for term in range(len(nodes)):
        logits = (
            logits + gather(tree, _start(tree, nodes[term], MEAN), _forks(cell)) * factors[term]
        )
    return _logistic(logits)


@lean_kernel
def chance_under(tree: Floats, terms: Terms, place: float, path: Floats) -> float:
    """P(HOB < `place`), which is counted in cells. `path` gets its slope in each fork's logit."""
    cell = int(place)
    store(path, _CHANCE, _walk(tree, terms, cell))
    reached, under = 1.0, place - cell
    for depth in range(DEPTH):
        lower = path[_CHANCE + depth]
        path[_SLOPE + depth] = reached * lower * (1 - lower)
        reached *= 1 - lower if _fork(cell, depth + 1) & 1 else lower
    for depth in range(DEPTH - 1, -1, -1):
        lower, is_upper = path[_CHANCE + depth], _fork(cell, depth + 1) & 1
        path[_SLOPE + depth] *= 1 - under if is_upper else under
        under = lower + (1 - lower) * under if is_upper else lower * under
    return under


@inlined
def _variances(tree: Floats, terms: Terms, cell: int) -> Lanes:
    (nodes, factors, first_variances), summed = terms, spread(0.0)
    for term in range(len(nodes)):
        known = gather(tree, _start(tree, nodes[term], KNOWN), _forks(cell))
        summed = summed + (first_variances[term] - known) * factors[term] ** 2
    return summed


@inlined
def _correct(
    tree: Floats, terms: Terms, cell: int, pull: Lanes, information: Lanes, fading: float
) -> None:
    (nodes, factors, first_variances), forks = terms, _forks(cell)
    for term in range(len(nodes)):
        of_mean, of_known = _start(tree, nodes[term], MEAN), _start(tree, nodes[term], KNOWN)
        known = gather(tree, of_known, forks)
        share = (first_variances[term] - known) * factors[term]
        scatter(tree, of_mean, forks, gather(tree, of_mean, forks) + share * pull)
        scatter(tree, of_known, forks, known * (1 - fading) + share * share * information)


@lean_kernel
def learn_side(
    tree: Floats, terms: Terms, place: float, is_under: bool, fading: float, path: Floats
) -> float:
    """Learn on which side of `place` the HOB lay. Returns the chance that it had of lying under."""
    under, cell = chance_under(tree, terms, place, path), int(place)
    slopes, spread_of_outcome = load(path, _SLOPE), under * (1 - under) + 1e-9
    by_fork = _variances(tree, terms, cell) * (slopes * slopes)
    for depth in range(DEPTH):
        spread_of_outcome += lane(by_fork, depth)
    gains = slopes / spread_of_outcome
    _correct(tree, terms, cell, gains * (is_under - under), gains * slopes, fading)
    return under


@lean_kernel
def learn_cell(tree: Floats, terms: Terms, cell: int, fading: float) -> None:
    lower = _walk(tree, terms, cell)
    slopes = lower * (1.0 - lower)
    gains = 1.0 / (1.0 + _variances(tree, terms, cell) * slopes)
    surprises = load(_WENT_LOWER, cell * DEPTH) - lower
    _correct(tree, terms, cell, gains * surprises, gains * slopes, fading)
