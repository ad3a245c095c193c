"""Thirty-two best responders to the HOBs that were told: eight in each tier of value bins.

Each band of values mixes them by its own AdaHedge, on rewards over the value, so that one huge
round does not freeze the rest.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.components.adahedge import (
    nearest_used,
    start_as_neighbour,
    update_many,
    weigh_many,
)
from fpa_gym.agents.components.histograms import (
    CELLS,
    add_to_sums,
    best_responses,
    by_kind,
    count_round,
    empty_histograms,
    raise_tops,
    winning_ratio,
)
from fpa_gym.agents.components.log_scale import (
    BANDS,
    NODES,
    ORIGIN,
    TIERS,
    Nodes,
    octaves,
    odds_octaves,
)
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear, load, smaller, spread, store
from fpa_gym.compiled.weights import capped_reward

EXPERTS = TIERS * WIDTH
State = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Indices]
"""The histograms' three tables; a mixer for each band; scratch, two rows; by node, the sums of
the counts, of which the first is the rounds seen; by node, spans of cells that hold all its prices
and all its ratios. Those only save time, so a checkpoint does without them."""

_LEAST_SEEN = (1, 4, 32, 64)
"""By tier. With fewer rounds, a bin bids as its parent does, and the first half the value."""
_CELLS_AN_OCTAVE = 24
_LOWEST_PRICE, _LOWEST_ODDS = -12.0, -10.0


def empty_responders() -> tuple[dict[str, Floats], State]:
    counts, tops, weights = empty_histograms(NODES)
    mixers, seen = np.zeros((BANDS, EXPERTS + WIDTH)), np.zeros((NODES, WIDTH))
    tables = {"counts": counts, "tops": tops, "weights": weights, "mixers": mixers, "seen": seen}
    spans = np.zeros((NODES, 4), np.int64)
    return tables, (counts, tops, weights, mixers, np.zeros((2, EXPERTS)), seen, spans)


def forget_spans(state: State) -> None:
    state[6][:] = 0, CELLS, 0, CELLS


@lean_kernel
def restart(state: State, ruler: Floats) -> None:
    counts, tops, weights, mixers, _, seen, spans = state
    for node in range(NODES):
        if seen[node, 0]:  # unused memory stays untouched
            clear(counts[node])
        for at in range(4):
            spans[node, at] = 0 if at % 2 else CELLS
        store(weights, node * WIDTH, spread(1.0))
    clear(tops)
    clear(mixers)
    clear(seen)
    for cell in range(1, CELLS):
        price = 2.0 ** (ruler[ORIGIN] + _LOWEST_PRICE + cell / _CELLS_AN_OCTAVE)
        ratio = 1 / (1 + 2.0 ** -(_LOWEST_ODDS + cell / _CELLS_AN_OCTAVE))
        store(tops[0], cell * WIDTH, by_kind(price, ratio))


@lean_kernel
def propose(state: State, nodes: Nodes, value: float, bids: Floats) -> None:
    """Fill `bids` with each expert's."""
    counts, tops, weights, _, _, seen, spans = state
    proposed = spread(value / 2)
    for tier in range(TIERS):
        node = nodes[tier]
        if seen[node, 0] >= _LEAST_SEEN[tier]:
            all_wins = load(seen[node], 0) * load(weights[node], 0) * (1 + 1e-6)
            own, first = spans[node], 2 * (spans[node, 2] < spans[node, 0])
            in_order = own[first], own[first + 1], own[2 - first], own[3 - first]
            proposed = smaller(best_responses(counts[node], tops, value, all_wins, in_order), value)
        store(bids, tier * WIDTH, proposed)


@lean_kernel
def weigh(state: State, nodes: Nodes) -> None:
    """Put the experts' chances in the scratch's first row."""
    mixers, scratch = state[3], state[4]
    weigh_many(mixers[nearest_used(mixers, nodes[1] - 1)], scratch[0])


@lean_kernel
def score(state: State, nodes: Nodes, value: float, hob: float, bids: Floats) -> None:
    """Score the experts on the `bids` that they proposed for this round."""
    mixers, scratch, band = state[3], state[4], nodes[1] - 1
    start_as_neighbour(mixers, band)
    for at in range(0, EXPERTS, WIDTH):
        store(scratch[1], at, capped_reward(load(bids, at), value, hob) / value)
    update_many(mixers[band], scratch[1], scratch[0])


@inlined
def _cell(place: float) -> int:
    return int(min(max(place * _CELLS_AN_OCTAVE, 0.0), CELLS - 1))


@lean_kernel
def record(state: State, ruler: Floats, nodes: Nodes, value: float, hob: float) -> None:
    counts, tops, weights, _, _, seen, spans = state
    cells = (
        _cell(octaves(ruler, hob) - _LOWEST_PRICE),
        _cell(odds_octaves(hob, value) - _LOWEST_ODDS),
    )
    raise_tops(tops, cells, hob, winning_ratio(value, hob))
    worth = 2.0 ** min(max(octaves(ruler, value), -BANDS), BANDS)
    for node in nodes:
        count_round(counts[node], weights[node], cells, worth)
        add_to_sums(seen[node], worth)
        for kind in range(2):
            spans[node, 2 * kind] = min(spans[node, 2 * kind], cells[kind])
            spans[node, 2 * kind + 1] = max(spans[node, 2 * kind + 1], cells[kind] + 1)
