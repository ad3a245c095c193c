"""From a distribution tree to a bid: the best response, and exploration around it.

Each cell offers one bid, its upper edge, which beats every HOB in that cell and below. The best
response is the bid b that maximises the expected reward, (value - b) × P(HOB ≤ b).
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.shader.distribution_tree import (
    DEPTH,
    TREE_CELLS,
    Tree,
    TreeScratch,
    block_probabilities,
    prefetch_block,
)
from fpa_gym.agents.shader.feedback_statistics import LOSS, WIN
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, store

_SLACK_FACTOR, _SLACK_HEAD_START, _LEAST_SLACK = 0.4, 10, 0.005
"""After t outcomes, exploration gives up about 0.4 / (t + 10)^(1/3) of the best reward. It never
gives up less than 0.5%, so that a change in the market is noticed."""
_TINY = 1e-300
"""This keeps a divisor above 0."""


@lean_kernel
def evaluate_bids(scratch: TreeScratch, value: float, tick: float) -> int:
    """Fill `scratch.expected_rewards`, and return the cell of the best response.

    The caller has filled `scratch.node_probabilities`, and `scratch.bids` with the cells' upper
    edges. Those bids are here rounded down to the tick and capped at the value. Where several cells
    then have the same bid, all but the first get the reward 0.
    """
    bids, rewards, nodes = scratch.bids, scratch.expected_rewards, scratch.node_probabilities
    for cell in range(TREE_CELLS):
        bids[cell] = min(np.floor(bids[cell] / tick) * tick if tick else bids[cell], value)
    win_probability = 0.0
    best_cell, best_reward = 0, -1.0
    for cell in range(TREE_CELLS):
        win_probability += nodes[TREE_CELLS + cell]
        is_distinct = cell == 0 or bids[cell] > bids[cell - 1]
        rewards[cell] = (1 - bids[cell] / value) * win_probability * is_distinct
        if rewards[cell] > best_reward:
            best_cell, best_reward = cell, rewards[cell]
    return best_cell


@lean_kernel
def explore(
    scratch: TreeScratch, best_cell: int, value: float, outcome_count: float, hidden_share: Floats
) -> None:
    """Fill `scratch.bid_probabilities`, after `evaluate_bids`, with a spread around the best bid.

    A bid whose expected reward falls short of the best by the share s has a density proportional
    to 1 / (1 + s / slack)³, where the slack shrinks as outcomes are counted.

    A lower bid teaches something new only if a win would hide the HOB, and a higher bid only if a
    loss would. So their probabilities are multiplied by `hidden_share[WIN]` and
    `hidden_share[LOSS]`, and the best bid gets all that this frees.
    """
    bids, rewards, probabilities = scratch.bids, scratch.expected_rewards, scratch.bid_probabilities
    slack = max(_SLACK_FACTOR / (outcome_count + _SLACK_HEAD_START) ** (1 / 3), _LEAST_SLACK)
    best_reward = rewards[best_cell] + _TINY
    total_weight = _TINY
    for cell in range(TREE_CELLS):
        width = (bids[cell] - (bids[cell - 1] if cell else 0.0)) / value
        shortfall = 1 - rewards[cell] / best_reward
        weight = width / (1 + shortfall / slack) ** 3
        probabilities[cell] = weight * hidden_share[WIN if cell < best_cell else LOSS]
        total_weight += weight
    explored = 0.0
    for cell in range(TREE_CELLS):
        probabilities[cell] /= total_weight
        explored += probabilities[cell]
    probabilities[best_cell] += max(1 - explored, 0.0)


@lean_kernel
def promising_cells(
    tree: Tree, terms: Terms, upper_edges: Floats, value: float, scratch: TreeScratch
) -> tuple[int, int]:
    """Return the first and the last cell that may hold the best response.

    This is a branch and bound down the tree, which reads far fewer forks than `evaluate_bids`
    needs. `value` is in the unit of `upper_edges`. For each cell in the result,
    `scratch.cdf[cell + 1]` becomes the probability that its bid wins.
    """
    cdf, lower = scratch.cdf, scratch.lower_probabilities
    cdf[0] = 0.0
    cdf[TREE_CELLS] = 1.0
    store(lower, 0, block_probabilities(tree, terms, 0))  # This block holds the top three depths.
    first = last = 0  # These are the nodes still in the running, counted within their depth.
    best_reward = 0.0
    for depth in range(DEPTH):
        span = TREE_CELLS >> depth
        leftmost = 1 << depth
        if WIDTH <= 2 * leftmost < TREE_CELLS:
            for child in range(2 * (leftmost + first), 2 * (leftmost + last + 1), WIDTH):
                prefetch_block(tree, terms, child)
        for fork in range(max(leftmost + first, WIDTH), leftmost + last + 1, WIDTH):
            store(lower, fork, block_probabilities(tree, terms, fork))

        # Split each node, and try the bid at its middle.
        for node in range(first, last + 1):
            start = node * span
            middle = start + span // 2
            cdf[middle] = cdf[start] + (cdf[start + span] - cdf[start]) * lower[leftmost + node]
            best_reward = max(best_reward, (value - upper_edges[middle - 1]) * cdf[middle])

        # Go down to their children, and drop those at either end that cannot beat the best.
        first, last = 2 * first, 2 * last + 1
        span //= 2
        while first < last and _reward_bound(upper_edges, cdf, value, first, span) < best_reward:
            first += 1
        while first < last and _reward_bound(upper_edges, cdf, value, last, span) < best_reward:
            last -= 1
    return first, last


@inlined
def _reward_bound(upper_edges: Floats, cdf: Floats, value: float, node: int, span: int) -> float:
    """Return the reward of paying a node's lowest price, and winning as often as its highest."""
    start = node * span
    lowest_price = upper_edges[start - 1] if start else 0.0
    return (value - lowest_price) * cdf[start + span]
