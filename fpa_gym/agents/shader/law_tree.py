"""One model of the HOB's law, which learns from any interval that is known to hold the HOB.

A binary tree halves the cells. Each fork has the logit of going to the lower half, as a sum of one
term from each tier of value bins. Each term is tracked by a Kalman filter of its own. A win or a
loss bears only on the forks along the bid's path, and a told HOB on those along its own.
"""

from __future__ import annotations

from fpa_gym.agents.shader.ruler import TIERS, Nodes
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, load, smaller, spread, store
from fpa_gym.compiled.weights import LOG2_E, REACH, exp2

DEPTH = WIDTH  # so that a path fills one block of lanes
CELLS = 1 << DEPTH
MEAN, KNOWN = 0, 1
"""A tree is an array by node, then these two, then fork from 1 on. `KNOWN` is how far a term's
variance has fallen from its first, so that zeros are a new tree."""

_FIRST_VARIANCE = (3.0, 0.2, 0.2, 0.2)
_CHANCE, _SLOPE = 0, WIDTH


@inlined
def _logistic(logits: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp2(smaller(logits * -LOG2_E, REACH)))


@lean_kernel
def masses(tree: Floats, nodes: Nodes, by_fork: Floats) -> None:
    """Leave the chance of cell c in `by_fork[CELLS + c]`."""
    for at in range(0, CELLS, WIDTH):
        logits = spread(0.0)
        for node in nodes:
            logits = logits + load(tree[node, MEAN], at)
        store(by_fork, 2 * CELLS + at, _logistic(logits))
    by_fork[1] = 1.0
    for fork in range(1, CELLS):
        by_fork[2 * fork] = by_fork[fork] * by_fork[2 * CELLS + fork]
        by_fork[2 * fork + 1] = by_fork[fork] - by_fork[2 * fork]


@inlined
def _fork(cell: int, depth: int) -> int:
    return (CELLS + cell) >> (DEPTH - depth)


@inlined
def _walk(tree: Floats, nodes: Nodes, cell: int, path: Floats) -> None:
    """Put the chance of the lower half at each fork above `cell` in `path`."""
    for depth in range(DEPTH):
        path[_CHANCE + depth] = 0.0
        for node in nodes:
            path[_CHANCE + depth] += tree[node, MEAN, _fork(cell, depth)]
    store(path, _CHANCE, _logistic(load(path, _CHANCE)))


@lean_kernel
def chance_under(tree: Floats, nodes: Nodes, place: float, path: Floats) -> float:
    """P(HOB < `place`), which is counted in cells. `path` gets its slope in each fork's logit."""
    cell = int(place)
    _walk(tree, nodes, cell, path)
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
def _variance(tree: Floats, nodes: Nodes, fork: int) -> float:
    summed = 0.0
    for tier in range(TIERS):
        summed += _FIRST_VARIANCE[tier] - tree[nodes[tier], KNOWN, fork]
    return summed


@inlined
def _correct(
    tree: Floats, nodes: Nodes, fork: int, pull: float, information: float, fading: float
) -> None:
    for tier in range(TIERS):
        known = tree[nodes[tier], KNOWN, fork]
        variance = _FIRST_VARIANCE[tier] - known
        tree[nodes[tier], MEAN, fork] += variance * pull
        tree[nodes[tier], KNOWN, fork] = known * (1 - fading) + variance**2 * information


@lean_kernel
def learn_side(
    tree: Floats, nodes: Nodes, place: float, is_under: bool, fading: float, path: Floats
) -> float:
    """Learn on which side of `place` the HOB lay. Returns the chance that it had of lying under."""
    under, cell = chance_under(tree, nodes, place, path), int(place)
    spread_of_outcome = under * (1 - under) + 1e-9
    for depth in range(DEPTH):
        spread_of_outcome += _variance(tree, nodes, _fork(cell, depth)) * path[_SLOPE + depth] ** 2
    for depth in range(DEPTH):
        slope = path[_SLOPE + depth]
        gain = slope / spread_of_outcome
        _correct(tree, nodes, _fork(cell, depth), gain * (is_under - under), gain * slope, fading)
    return under


@lean_kernel
def learn_cell(tree: Floats, nodes: Nodes, cell: int, fading: float, path: Floats) -> None:
    _walk(tree, nodes, cell, path)
    for depth in range(DEPTH):
        fork, lower = _fork(cell, depth), path[_CHANCE + depth]
        slope, went_lower = lower * (1 - lower), 1 - (_fork(cell, depth + 1) & 1)
        gain = 1 / (1 + _variance(tree, nodes, fork) * slope)
        _correct(tree, nodes, fork, gain * (went_lower - lower), gain * slope, fading)
