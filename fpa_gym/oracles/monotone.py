"""The best non-decreasing policy in hindsight, exactly, in O(T log T).

Take the rounds by rising value, and let F(b) be the best reward so far with a current bid of at
most b. F is a rising staircase with steps at HOBs. A round with HOB m adds value - b for b >= m.
That raises the step at m, and wears down each higher step by its width, its distance to the step
below. A step worn to nothing never matters again. Counted in widths, all higher steps wear alike,
so a segment tree with a suffix decrement finds those that vanish.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, Indices, check_rounds
from fpa_gym.compiled import inlined, kernel
from fpa_gym.oracles.best import Best, StepPolicy, exactly

_LIFE, _WEAR = 0, 1  # a node's least remaining life, and the wear on all below it
_LASTING = 1e300  # the life of a step that cannot vanish; infinity marks no step


def best_monotone(values: ArrayLike, hobs: ArrayLike) -> Best:
    """The non-decreasing map from value to bid that earns most on these rounds. Always exact."""
    values, hobs = check_rounds(values, hobs)
    # Capping a monotone policy at the value keeps it monotone, so other rounds are never won.
    winnable = hobs < values
    kept_values, kept_hobs = values[winnable], hobs[winnable]
    # Among equal values the highest HOB goes first: raising the bid midway then gains nothing.
    order = np.argsort(kept_values - 1j * kept_hobs)
    kept_values, kept_hobs = kept_values[order], kept_hobs[order]
    prices, levels = np.unique(np.append(kept_hobs, 0.0), return_inverse=True)
    rises = _rounds_that_raise_the_bid(kept_values, levels[:-1], prices)
    return exactly(StepPolicy(kept_values[rises], np.append(0.0, kept_hobs[rises])), values, hobs)


@kernel
def _rounds_that_raise_the_bid(values: Floats, levels: Indices, prices: Floats) -> Indices:
    leaves = 1
    while leaves <= len(prices):
        leaves *= 2
    tree = np.zeros((2 * leaves, 2))
    tree[:, _LIFE] = np.inf
    # A step's height is heights[level] - width × its total wear.
    heights = np.zeros(len(prices))
    below, above = np.zeros(len(prices), np.int64), np.full(len(prices), -1)
    made_in, came_from = np.full(len(prices), -1), np.full(len(values), -1)
    _set_life(tree, 0, _LASTING)

    for now in range(len(values)):
        level = levels[now]
        if level > 0:
            if tree[leaves + level, _LIFE] == np.inf:
                lower = _step_below(tree, level)
                upper = above[lower]
                below[level], above[level], above[lower] = lower, upper, level
                made_in[level], came_from[now] = now, made_in[lower]
                heights[level] = (prices[level] - prices[lower]) * _wear(tree, level)
                if upper >= 0:
                    below[upper] = level
                    heights[upper] -= (prices[level] - prices[lower]) * _wear(tree, upper)
                    _refresh(tree, heights, prices, below, upper)
            heights[level] += values[now] - prices[level]
            _refresh(tree, heights, prices, below, level)
        _wear_above(tree, level)

        while tree[1, _LIFE] <= 0.0:
            gone = _weakest(tree)
            lower, upper = below[gone], above[gone]
            above[lower] = upper
            _set_life(tree, gone, np.inf)
            if upper >= 0:
                below[upper] = lower
                extra_wear = _wear(tree, upper) - _wear(tree, gone)
                heights[upper] += heights[gone] + (prices[gone] - prices[lower]) * extra_wear
                _refresh(tree, heights, prices, below, upper)

    is_rise = np.zeros(len(values), np.bool_)
    now = made_in[_step_below(tree, len(prices))]
    while now >= 0:
        is_rise[now] = True
        now = came_from[now]
    return np.flatnonzero(is_rise)


@inlined
def _refresh(tree: Floats, heights: Floats, prices: Floats, below: Indices, level: int) -> None:
    _set_life(tree, level, min(heights[level] / (prices[level] - prices[below[level]]), _LASTING))


@inlined
def _set_life(tree: Floats, level: int, life: float) -> None:
    node = len(tree) // 2 + level
    tree[node, _LIFE] = life - tree[node, _WEAR]
    while node > 1:
        node //= 2
        _pull(tree, node)


@inlined
def _wear_above(tree: Floats, level: int) -> None:
    node = len(tree) // 2 + level
    while node > 1:
        is_left = 1 - node % 2
        tree[node ^ 1, _WEAR] += is_left
        tree[node ^ 1, _LIFE] -= is_left
        node //= 2
        _pull(tree, node)


@inlined
def _pull(tree: Floats, node: int) -> None:
    tree[node, _LIFE] = min(tree[2 * node, _LIFE], tree[2 * node + 1, _LIFE]) - tree[node, _WEAR]


@inlined
def _wear(tree: Floats, level: int) -> float:
    node, total = len(tree) // 2 + level, 0.0
    while node:
        total += tree[node, _WEAR]
        node //= 2
    return total


@inlined
def _weakest(tree: Floats) -> int:
    node = 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node + 1, _LIFE] < tree[2 * node, _LIFE])
    return node - len(tree) // 2


@inlined
def _step_below(tree: Floats, level: int) -> int:
    node = len(tree) // 2 + level
    while node % 2 == 0 or tree[node - 1, _LIFE] == np.inf:
        node //= 2
    node -= 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node + 1, _LIFE] < np.inf)
    return node - len(tree) // 2
