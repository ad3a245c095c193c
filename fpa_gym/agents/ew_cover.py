"""Flat exponential weights over one Lipschitz bracket ("A Continuous Set of Experts").

The bracket is all paths with slope ±1 that stay at or above 0, and a path's reward is the sum over
its edges. So the law of the bid comes from a forward and a backward pass, with no list of paths.
Node d of column c is at height c - 2d: it has gone down d times. All sums are kept as rate × reward
in base 2, and the passes are resumed from the last column that changed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, Lanes, count_from, larger, load, smaller, store
from fpa_gym.compiled.weights import (
    LOG2_E,
    NEVER,
    capped_reward,
    exp2,
    log2,
    padded,
    pick,
    place_of,
    weigh,
)
from fpa_gym.utils.memory import require_memory

UP, DOWN = 0, 1
State = tuple[Floats, Floats, Floats, NDArray[np.int64], float, Floats]
"""Scores by column, direction and node; log weight of all ways to and from each node, which is held
at d + 1; the last column whose ways there, and the first whose ways on, are current; the rate;
scratch."""


@inlined
def _log_sum(a: Lanes, b: Lanes) -> Lanes:
    return larger(a, b) + log2(1.0 + exp2(smaller(a - b, b - a)))


@lean_kernel
def _weigh_edges(state: State, column: int) -> tuple[int, float]:
    """Fill the scratch with the weights of the column's up edges, then as many down edges."""
    edges, before, after, current, _, scratch = state
    for left in range(current[0], column):
        up, down, ways, next_ways = (
            edges[left, UP],
            edges[left, DOWN],
            before[left],
            before[left + 1],
        )
        for at in range(1, (left + 1) // 2 + 2, WIDTH):
            by_up, by_down = load(ways, at) + load(up, at), load(ways, at - 1) + load(down, at - 1)
            store(next_ways, at, _log_sum(by_up, by_down))
    for left in range(current[1] - 1, column, -1):
        up, down, ways, next_ways = edges[left, UP], edges[left, DOWN], after[left], after[left + 1]
        for at in range(1, left // 2 + 2, WIDTH):
            by_up = load(up, at) + load(next_ways, at)
            store(ways, at, _log_sum(by_up, load(down, at) + load(next_ways, at + 1)))
    current[0], current[1] = max(current[0], column), min(current[1], column + 1)

    nodes = padded(column // 2 + 1)
    for direction in (UP, DOWN):
        for at in range(0, nodes, WIDTH):
            through = load(before[column], at + 1) + load(edges[column, direction], at + 1)
            through = through + load(after[column + 1], at + 1 + direction)
            store(scratch, direction * nodes + at, through)
    return nodes, weigh(scratch, 0, 2 * nodes, 1 / LOG2_E, scratch)


@inlined
def _edge_bid(steps: int, column: int, along: float, direction: int, downs: Any) -> Any:
    return (column - 2 * downs + (1 - 2 * direction) * along) / steps


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    column, along = place_of(value, len(state[0]))
    nodes, summed = _weigh_edges(state, column)
    choice, _ = pick(state[5], 2 * nodes, draw * summed)
    bid = _edge_bid(len(state[0]), column, along, choice // nodes, choice % nodes)
    return min(max(bid, 0.0), value)


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    column, along = place_of(value, len(state[0]))
    nodes, summed = _weigh_edges(state, column)
    bids, chances = np.zeros(2 * nodes), np.zeros(2 * nodes)
    for choice in range(2 * nodes):
        direction, downs = divmod(choice, nodes)
        if column - 2 * downs >= direction:
            bids[choice] = _edge_bid(len(state[0]), column, along, direction, downs)
            chances[choice] = state[5][choice] / summed
    return bids, chances


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    edges, _, _, current, rate, _ = state
    if hob < value:
        column, along = place_of(value, len(edges))
        for direction in (UP, DOWN):
            scores = edges[column, direction]
            for at in range(0, column // 2 + 1, WIDTH):
                bids = _edge_bid(len(edges), column, along, direction, count_from(at))
                earned = capped_reward(bids, value, hob)
                store(scores, at + 1, load(scores, at + 1) + earned * rate)
        current[0], current[1] = min(current[0], column), max(current[1], column + 1)


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class EwCover(CompiledAgent):
    """Exponential weights over all N policies of one Lipschitz bracket: regret of order T^(2/3).

    The paths have `steps` steps, by default 2 T^(1/3). The rate is `rate` × sqrt(8 ln N / T).
    """

    steps: int | None = None
    rate: float = 1.0

    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        steps = 2 * round(self.horizon ** (1 / 3))
        steps = steps if self.steps is None else check_count("steps", self.steps)
        require_memory(16 * steps**2, f"{steps:,} steps", "set fewer, as in steps=1000")
        room = steps // 2 + 2 + WIDTH
        edges = np.full((steps, 2, room), NEVER)
        for column in range(steps):
            edges[column, UP, 1 : column // 2 + 2] = 0.0
            edges[column, DOWN, 1 : (column + 1) // 2 + 1] = 0.0
        before, after = np.full((2, steps + 1, room), NEVER)
        before[0, 1], after[steps] = 0.0, 0.0

        log_paths = math.log(max(math.comb(steps, steps // 2), 2))
        rate = check_positive("rate", self.rate) * math.sqrt(8 * log_paths / self.horizon)
        current = np.array([0, steps], np.int64)
        self._state = (edges, before, after, current, rate * LOG2_E, np.zeros(2 * room))
        return {"edges": edges}

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        super().import_tables(stored)
        self._state[3][:] = 0, len(self.tables["edges"])
