"""Flat exponential weights over all policies of one Lipschitz bracket.

The policies are the paths from (0, 0) with slope ±1 that stay at or above 0. The values are cut
into equal columns, and a path crosses each column on one edge, up or down. Node d on the left side
of column c is where a path stands that has gone down d times, at the height c - 2d.

A round rewards only the edges of its value's column, so a path's total reward is a sum over its
edges, and its weight a product. The forward-backward algorithm then gives each edge's probability
with no list of paths. Both passes are resumed from the nearest column that has not changed.

Weights are kept as logarithms in base 2. Node d is stored at index d + 1, so that node 0 has a
neighbour to read. That index, and every edge that would go below 0, holds `PADDING_SCORE`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.auction import Floats, Indices, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, count_from, larger, load, smaller, store
from fpa_gym.compiled.weights import (
    LOG2_E,
    PADDING_SCORE,
    capped_reward,
    exp2,
    log2,
    padded,
    place_of,
    sample_index,
    softmax_weights,
)
from fpa_gym.utils.memory import require_memory

UP, DOWN = 0, 1
"""An edge's direction, which is also how many downs it adds."""
FORWARD, BACKWARD = 0, 1
"""The two passes."""


class EwCoverState(NamedTuple):
    """What the kernels read and write."""

    edges: Floats
    """By column, direction and left node, the edge's log weight: `rate` × its total reward."""
    forward: Floats
    """By column and node, the log of the total weight of all paths from the origin to the node."""
    backward: Floats
    """The same for all paths from the node to the right end."""
    valid_until: Indices
    """By pass, the last column in its direction whose entries reflect the current `edges`."""
    rate: float
    """The learning rate, for powers of 2."""
    weights: Floats
    """Scratch: the weights of one column's up edges, and then of as many down edges."""


@inlined
def _node_count(column: int) -> int:
    """Return how many nodes on the left side of this column are at or above 0."""
    return column // 2 + 1


@inlined
def _log_sum(a: Lanes, b: Lanes) -> Lanes:
    """Return log2(2^a + 2^b), without overflow."""
    return larger(a, b) + log2(1.0 + exp2(smaller(a - b, b - a)))


@inlined
def _extend_forward(state: EwCoverState, last: int) -> None:
    """Bring `state.forward` up to date from the origin to the column `last`."""
    for column in range(state.valid_until[FORWARD], last):
        up = state.edges[column, UP]
        down = state.edges[column, DOWN]
        left = state.forward[column]
        right = state.forward[column + 1]
        for at in range(1, _node_count(column + 1) + 1, WIDTH):
            by_up = load(left, at) + load(up, at)
            by_down = load(left, at - 1) + load(down, at - 1)
            store(right, at, _log_sum(by_up, by_down))
    state.valid_until[FORWARD] = max(state.valid_until[FORWARD], last)


@inlined
def _extend_backward(state: EwCoverState, first: int) -> None:
    """Bring `state.backward` up to date from the right end back to the column `first`."""
    for column in range(state.valid_until[BACKWARD] - 1, first - 1, -1):
        up = state.edges[column, UP]
        down = state.edges[column, DOWN]
        left = state.backward[column]
        right = state.backward[column + 1]
        for at in range(1, _node_count(column) + 1, WIDTH):
            by_up = load(up, at) + load(right, at)
            by_down = load(down, at) + load(right, at + 1)
            store(left, at, _log_sum(by_up, by_down))
    state.valid_until[BACKWARD] = min(state.valid_until[BACKWARD], first)


@lean_kernel
def _weigh_edges(state: EwCoverState, column: int) -> tuple[int, float]:
    """Fill `state.weights` with the total weight of the paths through each edge of the column.

    Returns how many entries each direction has there, and the sum of the weights.
    """
    _extend_forward(state, column)
    _extend_backward(state, column + 1)
    nodes = padded(_node_count(column))
    for direction in (UP, DOWN):
        for node in range(0, nodes, WIDTH):
            to_edge = load(state.forward[column], node + 1)
            edge = load(state.edges[column, direction], node + 1)
            from_edge = load(state.backward[column + 1], node + 1 + direction)
            store(state.weights, direction * nodes + node, to_edge + edge + from_edge)
    # At the rate ln 2, `softmax_weights` turns the logarithms into powers of 2, in place.
    return nodes, softmax_weights(state.weights, 0, 2 * nodes, 1 / LOG2_E, state.weights)


@inlined
def _edge_bid(columns: int, column: int, along: float, direction: int, node: Any) -> Any:
    """Return the bid at the share `along` of an edge that leaves this node, or these lanes."""
    slope = 1 if direction == UP else -1
    return (column - 2 * node + slope * along) / columns


@lean_kernel
def draw_bid(state: EwCoverState, value: float, draw: float) -> float:
    """Sample an edge of the value's column by its weight, and return its bid."""
    columns = len(state.edges)
    column, along = place_of(value, columns)
    nodes, total_weight = _weigh_edges(state, column)
    choice, _ = sample_index(state.weights, 2 * nodes, draw * total_weight)
    direction, node = divmod(choice, nodes)
    bid = _edge_bid(columns, column, along, direction, node)
    return min(max(bid, 0.0), value)


@kernel
def bid_distribution(state: EwCoverState, value: float) -> tuple[Floats, Floats]:
    """Return the bid and the probability of each edge in the value's column."""
    columns = len(state.edges)
    column, along = place_of(value, columns)
    nodes, total_weight = _weigh_edges(state, column)
    bids = np.zeros(2 * nodes)
    probabilities = np.zeros(2 * nodes)
    for choice in range(2 * nodes):
        direction, node = divmod(choice, nodes)
        lowest_height = column - 2 * node if direction == UP else column - 2 * node - 1
        if lowest_height >= 0:
            bids[choice] = _edge_bid(columns, column, along, direction, node)
            probabilities[choice] = state.weights[choice] / total_weight
    return bids, probabilities


@lean_kernel
def learn(state: EwCoverState, value: float, hob: float) -> None:
    """Reward the edges of the value's column, and mark both passes as outdated beyond it."""
    if hob < value:  # Otherwise every reward is 0.
        columns = len(state.edges)
        column, along = place_of(value, columns)
        for direction in (UP, DOWN):
            edges = state.edges[column, direction]
            for node in range(0, _node_count(column), WIDTH):
                bids = _edge_bid(columns, column, along, direction, count_from(node))
                earned = capped_reward(bids, value, hob)
                store(edges, node + 1, load(edges, node + 1) + earned * state.rate)
        state.valid_until[FORWARD] = min(state.valid_until[FORWARD], column)
        state.valid_until[BACKWARD] = max(state.valid_until[BACKWARD], column + 1)


@kernel
def play(state: EwCoverState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class EwCover(CompiledAgent):
    """Exponential weights over all N policies of one Lipschitz bracket: regret of order T^(2/3).

    This follows the section "A Continuous Set of Experts" of Han et al., "Learning to Bid Optimally
    and Efficiently in Adversarial First-price Auctions". The policies are zigzag paths with slope
    ±1. It needs every HOB.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Seeds its random bids. By default they differ from run to run.
        steps: How many steps each path has, by default 2 T^(1/3).
        rate: The learning rate is `rate` × sqrt(8 ln N / T). The default is the usual one for
            rewards in [0, 1]; the paper names none.

    Raises:
        UsageError: If a setting is not positive, or the tables would not fit in memory.

    >>> agent = EwCover(horizon=1000, seed=0)
    >>> bids = agent.play([0.8] * 1000, [0.25] * 1000)  # values, and HOBs
    >>> round(agent.bid(0.8), 2)
    0.3
    """

    steps: int | None = None
    rate: float = 1.0

    _kernels = Kernels(draw_bid, bid_distribution, learn, play)

    def _make_tables(self) -> Tables:
        if self.steps is None:
            steps = 2 * round(self.horizon ** (1 / 3))
        else:
            steps = check_count("steps", self.steps)
        require_memory(16 * steps**2, f"{steps:,} steps", "set fewer, as in steps=1000")
        # A row holds index 0, the nodes of the last column, and room to read a block of lanes.
        row_length = 1 + (steps // 2 + 1) + WIDTH
        edges = np.full((steps, 2, row_length), PADDING_SCORE)
        for column in range(steps):
            up_edges = column // 2 + 1
            down_edges = (column + 1) // 2  # A node at height 0 has none.
            edges[column, UP, 1 : 1 + up_edges] = 0.0
            edges[column, DOWN, 1 : 1 + down_edges] = 0.0
        forward, backward = np.full((2, steps + 1, row_length), PADDING_SCORE)
        forward[0, 1] = 0.0  # Every path starts at the origin,
        backward[steps] = 0.0  # and may end at any node.

        log_paths = math.log(max(math.comb(steps, steps // 2), 2))
        rate = check_positive("rate", self.rate) * math.sqrt(8 * log_paths / self.horizon)
        self._state = EwCoverState(
            edges=edges,
            forward=forward,
            backward=backward,
            valid_until=np.empty(2, np.int64),
            rate=rate * LOG2_E,
            weights=np.zeros(2 * row_length),
        )
        self._restart_passes()
        return {"edges": edges}

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        """Take over a checkpoint's edge weights, from which both passes are computed anew."""
        super().import_tables(stored)
        self._restart_passes()

    def _restart_passes(self) -> None:
        """Mark each pass as valid only in the column where it starts."""
        self._state.valid_until[FORWARD] = 0
        self._state.valid_until[BACKWARD] = len(self._state.edges)
