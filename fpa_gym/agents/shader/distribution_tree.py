"""A model of the HOB's distribution that learns from a HOB, or from a mere win or loss.

The range of the HOB is cut into 256 cells, which are the leaves of a binary tree. What prices the
cells stand for is for the caller to say. A position is a real number of cells from the lowest edge,
and the HOB is taken to be uniform within its cell. Nodes are numbered as in a heap: the root is 1,
the children of n are 2n and 2n + 1, and cell c is node 256 + c. The inner nodes are called forks.

At each fork, the HOB goes to the lower half with the probability sigmoid(logit), where the logit is
Σ factor × coefficient over the round's `Terms`. So rounds that share a term share what is learned.

Each coefficient has a mean and a variance v, and takes the step of an extended Kalman filter that
ignores covariances. Let y be an outcome of 0 or 1 that had the probability p, let s be the slope of
p in a fork's logit, and let x be a term's factor. Then:

    D = p (1 - p) + Σ v x² s²,    mean += v x s (y - p) / D,    v -= (v x s)² / D.

A win or a loss is one such outcome, which bears on the eight forks above the bid's cell. A reported
HOB is eight of them: which way it went at each fork above its own cell.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.records import Record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    clear,
    gather,
    lane,
    load,
    prefetch,
    scatter,
    smaller,
    store,
)
from fpa_gym.compiled.weights import LOG2_E, MAX_LOG_WEIGHT_RATIO, exp2

DEPTH = WIDTH  # The forks above a cell then fill one block of lanes.
TREE_CELLS = 1 << DEPTH
ROOT = 1
CELL_END = 1 - 1e-6
"""The position, within a cell, that stands for its upper edge."""
LAST_POSITION = TREE_CELLS - 1e-6

Tree = Floats
"""(rows, 2, at least 256): for each term's row, the `MEAN` and the `VARIANCE_DROP` at each fork."""
MEAN, VARIANCE_DROP = 0, 1
"""The drop is how far a variance has fallen from its prior, so that zeros are a new tree."""

_WENT_LOWER = 1.0 - np.unpackbits(np.arange(TREE_CELLS, dtype=np.uint8))
"""For each cell and each depth, 1 if the way to the cell takes the lower half, and else 0."""


class TreeScratch(Record):
    """Room for the results of this module and of `best_response`. Nothing in it is learned."""

    lower_probabilities: Annotated[Floats, TREE_CELLS + WIDTH]
    """By fork: the probability of its lower half. The end is room for a last block of lanes."""
    node_probabilities: Annotated[Floats, 2 * TREE_CELLS]
    """By node: the probability that the HOB lies in it."""
    path_probabilities: Annotated[Floats, DEPTH]
    """By depth, for the forks above one cell: the probability of the lower half."""
    path_slopes: Annotated[Floats, DEPTH]
    """By depth, for the same forks: the slope of `probability_below` in the fork's logit."""
    bids: Annotated[Floats, TREE_CELLS]
    """By cell: the bid, in money, that beats the HOBs in it."""
    expected_rewards: Annotated[Floats, TREE_CELLS]
    """By cell: the expected reward of that bid, as a share of the value."""
    bid_probabilities: Annotated[Floats, TREE_CELLS]
    """By cell: the probability of making that bid."""
    cdf: Annotated[Floats, TREE_CELLS + 1]
    """By edge between cells: the probability that the HOB lies below it."""


@inlined
def clear_row(tree: Tree, row: int) -> None:
    """Forget a row. Every update reaches the root, so unused memory can be left untouched."""
    if tree[row, VARIANCE_DROP, ROOT] != 0 or tree[row, MEAN, ROOT] != 0:
        clear(tree[row])


@inlined
def _offset(tree: Tree, row: int, statistic: int) -> int:
    """Return the flat index of `tree[row, statistic, 0]`."""
    return (2 * row + statistic) * tree.shape[2]


@inlined
def _forks_above(cell: int) -> tuple[int, ...]:
    """Return the eight forks above a cell, from the root down."""
    leaf = TREE_CELLS + cell
    return ROOT, leaf >> 7, leaf >> 6, leaf >> 5, leaf >> 4, leaf >> 3, leaf >> 2, leaf >> 1


@inlined
def sigmoid(logits: Lanes) -> Lanes:
    """Return 1 / (1 + exp(-logit)) in each lane."""
    return 1.0 / (1.0 + exp2(smaller(logits * -LOG2_E, MAX_LOG_WEIGHT_RATIO)))


@inlined
def block_probabilities(tree: Tree, terms: Terms, first_fork: int) -> Lanes:
    """Return the probability of the lower half at eight forks, from `first_fork` on."""
    rows, factors, _ = terms
    logits = broadcast(0.0)
    for term in range(len(rows)):
        logits = logits + load(tree, _offset(tree, rows[term], MEAN) + first_fork) * factors[term]
    return sigmoid(logits)


@inlined
def prefetch_block(tree: Tree, terms: Terms, first_fork: int) -> None:
    """Ask early for what `block_probabilities` reads: a rare term is seldom in the CPU's cache."""
    for row in terms.rows:
        prefetch(tree, _offset(tree, row, MEAN) + first_fork)


@inlined
def _path_probabilities(tree: Tree, terms: Terms, cell: int) -> Lanes:
    """Return the probability of the lower half at each fork above `cell`."""
    rows, factors, _ = terms
    logits = broadcast(0.0)
    for term in range(len(rows)):
        means = gather(tree, _offset(tree, rows[term], MEAN), _forks_above(cell))
        logits = logits + means * factors[term]
    return sigmoid(logits)


@lean_kernel
def fill_node_probabilities(tree: Tree, terms: Terms, scratch: TreeScratch) -> None:
    """Fill `scratch.node_probabilities`, whose second half is the distribution over the cells."""
    lower, nodes = scratch.lower_probabilities, scratch.node_probabilities
    for fork in range(0, TREE_CELLS, WIDTH):
        store(lower, fork, block_probabilities(tree, terms, fork))
    nodes[ROOT] = 1.0
    for fork in range(ROOT, TREE_CELLS):
        nodes[2 * fork] = nodes[fork] * lower[fork]
        nodes[2 * fork + 1] = nodes[fork] - nodes[2 * fork]


@lean_kernel
def probability_below(tree: Tree, terms: Terms, position: float, scratch: TreeScratch) -> float:
    """Return the probability that the HOB lies below `position`, and fill `scratch.path_slopes`."""
    cell = int(position)
    lowers, slopes = scratch.path_probabilities, scratch.path_slopes
    store(lowers, 0, _path_probabilities(tree, terms, cell))
    # On the way down, `reached` is the probability that the HOB gets to the fork.
    reached = 1.0
    for depth in range(DEPTH):
        lower = lowers[depth]
        goes_upper = cell >> (DEPTH - 1 - depth) & 1
        slopes[depth] = reached * lower * (1 - lower)
        reached *= 1 - lower if goes_upper else lower
    # On the way up, `below` is the result given that the HOB is in the node just left.
    below = position - cell
    for depth in range(DEPTH - 1, -1, -1):
        lower = lowers[depth]
        goes_upper = cell >> (DEPTH - 1 - depth) & 1
        slopes[depth] *= 1 - below if goes_upper else below
        below = lower + (1 - lower) * below if goes_upper else lower * below
    return below


@lean_kernel
def learn_win_or_loss(
    tree: Tree, terms: Terms, position: float, won: bool, forgetting: float, scratch: TreeScratch
) -> float:
    """Learn whether a bid at `position` won. Returns the probability that it had of winning."""
    cell = int(position)
    win_probability = probability_below(tree, terms, position, scratch)
    slopes = load(scratch.path_slopes, 0)
    outcome_variance = win_probability * (1 - win_probability) + 1e-9
    variance_by_fork = _logit_variances(tree, terms, cell) * (slopes * slopes)
    for depth in range(DEPTH):
        outcome_variance += lane(variance_by_fork, depth)
    gains = slopes / outcome_variance
    _kalman_step(tree, terms, cell, gains * (won - win_probability), gains * slopes, forgetting)
    return win_probability


@lean_kernel
def learn_cell(tree: Tree, terms: Terms, cell: int, forgetting: float) -> None:
    """Learn that the HOB lay in `cell`. At each fork s = p (1 - p), which cancels out of s / D."""
    lower = _path_probabilities(tree, terms, cell)
    slopes = lower * (1.0 - lower)
    gains = 1.0 / (1.0 + _logit_variances(tree, terms, cell) * slopes)
    errors = load(_WENT_LOWER, cell * DEPTH) - lower
    _kalman_step(tree, terms, cell, gains * errors, gains * slopes, forgetting)


@inlined
def _logit_variances(tree: Tree, terms: Terms, cell: int) -> Lanes:
    """Return Σ v x², the variance of the logit, at each fork above `cell`."""
    rows, factors, prior_variances = terms
    summed = broadcast(0.0)
    for term in range(len(rows)):
        drops = gather(tree, _offset(tree, rows[term], VARIANCE_DROP), _forks_above(cell))
        summed = summed + (prior_variances[term] - drops) * factors[term] ** 2
    return summed


@inlined
def _kalman_step(
    tree: Tree, terms: Terms, cell: int, step: Lanes, information: Lanes, forgetting: float
) -> None:
    """Update the forks above `cell`, where `step` is s (y - p) / D and `information` is s² / D.

    Each variance also goes the share `forgetting` of the way back to its prior, so that the tree
    never stops learning.
    """
    rows, factors, prior_variances = terms
    forks = _forks_above(cell)
    for term in range(len(rows)):
        means_at = _offset(tree, rows[term], MEAN)
        drops_at = _offset(tree, rows[term], VARIANCE_DROP)
        drops = gather(tree, drops_at, forks)
        covariances = (prior_variances[term] - drops) * factors[term]
        scatter(tree, means_at, forks, gather(tree, means_at, forks) + covariances * step)
        drops = drops * (1 - forgetting) + covariances * covariances * information
        scatter(tree, drops_at, forks, drops)
