"""The best non-decreasing policy in hindsight, exactly, in O(T log T).

Take the rounds by rising value, and let F(b) be the best reward so far with a current bid of at
most b. F is a rising staircase with steps at HOBs. A step's height is how much F rises there, and
its width is its distance to the step below.

A round with HOB m adds value - b to F for b >= m. That raises the step at m, and lowers each higher
step by its own width: one unit of wear. A step's life is its height over its width, so every higher
step loses one unit of life, and a step with none left never matters again. A segment tree over the
distinct HOBs, the levels, wears down all higher steps at once and finds those that vanish.

In the end the highest step is the best last bid. Each step remembers the step that was below it
when it was made, and following those links gives the policy.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.auction import Floats, Indices, check_rounds
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.oracles.best import Best, StepPolicy, exactly

_NONE = -1  # In place of a level or a round.
_NO_STEP = np.inf  # The life of a level that has no step.
_LASTING = 1e300  # The life of a step that cannot vanish.
_ROUNDS_PER_CALL = 100_000  # Python can answer Ctrl-C only between calls of a kernel.

_STEP_FIELDS = [
    ("price", np.float64),
    ("unworn_height", np.float64),  # Its height + its width × the total wear on its level.
    ("below", np.int64),  # The level of the next lower step.
    ("above", np.int64),  # The level of the next higher step, or _NONE.
    ("made_in", np.int64),  # The round that made it, or _NONE for the step at the bid 0.
]
_STEP = np.dtype((np.record, _STEP_FIELDS))
Steps = NDArray[Any]
"""A `_STEP` for each level. Those of the levels that have a step form a linked list."""

_NODE_FIELDS = [
    ("life", np.float64),  # The least life of the steps under it, before its ancestors' wear.
    ("wear", np.float64),  # The wear that was applied here, to all levels under it.
]
_NODE = np.dtype((np.record, _NODE_FIELDS))
SegmentTree = NDArray[Any]
"""`_NODE`s. Node n has the children 2n and 2n + 1, and the second half are the levels' leaves."""
_ROOT = 1


def best_monotone(values: ArrayLike, hobs: ArrayLike) -> Best:
    """Find the non-decreasing map from value to bid that earns most on these rounds.

    Args:
        values: Each round's value, in [0, 1], with shape (T,).
        hobs: Each round's highest other bid, in [0, 1], with the same shape.

    Returns:
        The best policy, which is a step function, and its reward. The result is always exact.

    Raises:
        UsageError: If the rounds are not two equally long vectors of numbers in [0, 1].

    >>> best_monotone([0.5, 0.6], [0.1, 0.4]).policy([0.5, 0.6]).tolist()
    [0.1, 0.4]
    """
    values, hobs = check_rounds(values, hobs)
    # Capping a monotone policy at the value keeps it monotone, so other rounds are never won.
    winnable = np.flatnonzero(hobs < values)
    # Complex numbers sort by their real part first, so among equal values the highest HOB leads.
    # Raising the bid between rounds of equal value, which no policy can do, then gains nothing.
    order = winnable[np.argsort(values[winnable] - 1j * hobs[winnable])]
    raises = order[_rounds_that_raise_the_bid(values[order], hobs[order])]
    return exactly(StepPolicy(values[raises], np.append(0.0, hobs[raises])), values, hobs)


def _rounds_that_raise_the_bid(values: Floats, hobs: Floats) -> Indices:
    """Return those of the sorted rounds at which the best policy steps up to the round's HOB."""
    prices, levels = np.unique(np.append(hobs, 0.0), return_inverse=True)
    steps = np.zeros(len(prices), _STEP)
    steps["price"] = prices
    steps["above"] = _NONE
    steps["made_in"] = _NONE

    leaves = 1 << len(prices).bit_length()
    tree = np.zeros(2 * leaves, _NODE)
    tree["life"] = _NO_STEP
    # At first the only step is at the bid 0. It is in the first leaf, under the nodes 1, 2, 4...
    tree["life"][2 ** np.arange(leaves.bit_length())] = _LASTING

    came_from = np.full(len(values), _NONE)
    for start in range(0, len(values), _ROUNDS_PER_CALL):
        stop = min(start + _ROUNDS_PER_CALL, len(values))
        _add_rounds(tree, steps, values, levels, came_from, start, stop)

    highest_step = np.flatnonzero(tree["life"][leaves:] != _NO_STEP)[-1]
    raises = []
    now = steps["made_in"][highest_step]
    while now != _NONE:
        raises.append(now)
        now = came_from[now]
    return np.array(raises[::-1], np.int64)


@lean_kernel
def _add_rounds(
    tree: SegmentTree,
    steps: Steps,
    values: Floats,
    levels: Indices,
    came_from: Indices,
    start: int,
    stop: int,
) -> None:
    """Add the rounds from `start` up to `stop` to the staircase. `levels` are those of their HOBs.

    A round that makes a step gets, in `came_from`, the round that made the step below.
    """
    leaves = len(tree) // 2
    for now in range(start, stop):
        level = levels[now]
        if level > 0:  # A HOB of 0 lifts the whole staircase, which raises no step.
            step = steps[level]
            if tree[leaves + level].life == _NO_STEP:
                _insert_step(tree, steps, level)
                step.made_in = now
                came_from[now] = steps[step.below].made_in
            step.unworn_height += values[now] - step.price
            _refresh_life(tree, steps, level)
        _wear_above(tree, level)
        while tree[_ROOT].life <= 0.0:
            _remove_step(tree, steps, _weakest_level(tree))


@inlined
def _insert_step(tree: SegmentTree, steps: Steps, level: int) -> None:
    """Make a step of height 0 at this level. The caller raises it and refreshes its life."""
    lower = _level_of_step_below(tree, level)
    upper = steps[lower].above
    steps[lower].above = level
    step = steps[level]
    step.below = lower
    step.above = upper
    width = step.price - steps[lower].price
    step.unworn_height = width * _total_wear(tree, level)
    if upper != _NONE:  # The step above keeps its height, and loses this much of its width.
        steps[upper].below = level
        steps[upper].unworn_height -= width * _total_wear(tree, upper)
        _refresh_life(tree, steps, upper)


@inlined
def _remove_step(tree: SegmentTree, steps: Steps, level: int) -> None:
    """Remove a worn-out step. The step above takes over its width, and its height of at most 0."""
    step = steps[level]
    lower = step.below
    upper = step.above
    steps[lower].above = upper
    _set_life(tree, level, _NO_STEP)
    if upper != _NONE:
        width = step.price - steps[lower].price
        extra_wear = _total_wear(tree, upper) - _total_wear(tree, level)
        steps[upper].below = lower
        steps[upper].unworn_height += step.unworn_height + width * extra_wear
        _refresh_life(tree, steps, upper)


@inlined
def _refresh_life(tree: SegmentTree, steps: Steps, level: int) -> None:
    """Bring the tree up to date after this step's height or width has changed."""
    step = steps[level]
    width = step.price - steps[step.below].price
    _set_life(tree, level, min(step.unworn_height / width, _LASTING))


@inlined
def _set_life(tree: SegmentTree, level: int, unworn_life: float) -> None:
    """Set the life that this level would have without any wear."""
    node = len(tree) // 2 + level
    tree[node].life = unworn_life - tree[node].wear
    while node > _ROOT:
        node //= 2
        _update_from_children(tree, node)


@inlined
def _wear_above(tree: SegmentTree, level: int) -> None:
    """Apply one unit of wear to all higher levels: to each right sibling on the way to the root."""
    node = len(tree) // 2 + level
    while node > _ROOT:
        sibling = tree[node ^ 1]
        wear = 1 - node % 2  # This hot loop adds 0 to a left sibling, to avoid a branch.
        sibling.wear += wear
        sibling.life -= wear
        node //= 2
        _update_from_children(tree, node)


@inlined
def _update_from_children(tree: SegmentTree, node: int) -> None:
    """Compute an inner node's life anew."""
    tree[node].life = min(tree[2 * node].life, tree[2 * node + 1].life) - tree[node].wear


@inlined
def _total_wear(tree: SegmentTree, level: int) -> float:
    """Return all the wear that this level has had."""
    node = len(tree) // 2 + level
    total = 0.0
    while node >= _ROOT:
        total += tree[node].wear
        node //= 2
    return total


@inlined
def _weakest_level(tree: SegmentTree) -> int:
    """Return the level of the step with the least life."""
    leaves = len(tree) // 2
    node = _ROOT
    while node < leaves:
        left = 2 * node
        node = left + 1 if tree[left + 1].life < tree[left].life else left
    return node - leaves


@inlined
def _level_of_step_below(tree: SegmentTree, level: int) -> int:
    """Return the highest level under this one that has a step."""
    leaves = len(tree) // 2
    # Go up until a left sibling holds a step, and then down to the rightmost step under it.
    node = leaves + level
    while node % 2 == 0 or tree[node - 1].life == _NO_STEP:
        node //= 2
    node -= 1
    while node < leaves:
        left = 2 * node
        node = left + 1 if tree[left + 1].life < _NO_STEP else left
    return node - leaves
