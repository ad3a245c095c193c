"""From a tree's law of the HOB to a bid."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.shader.distribution_tree import CELLS, DEPTH, Terms, fetch_forks, lower_chances
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, store


@lean_kernel
def promising_cells(
    tree: Floats, terms: Terms, edges: Floats, value: float, under: Floats, forks: Floats
) -> tuple[int, int]:
    """The first and last cell that may hold the best bid, by branch and bound down the tree.

    `edges` are the cells' upper ones. For those cells, `under[cell + 1]` becomes their win chance.
    """
    under[0], under[CELLS] = 0.0, 1.0
    store(forks, 0, lower_chances(tree, terms, 0))
    first, last, most = 0, 0, 0.0
    for depth in range(DEPTH):
        span, level = CELLS >> depth, 1 << depth
        if WIDTH <= 2 * level < CELLS:
            for at in range(2 * (level + first), 2 * (level + last + 1), WIDTH):
                fetch_forks(tree, terms, at)
        for at in range(max(level + first, WIDTH), level + last + 1, WIDTH):
            store(forks, at, lower_chances(tree, terms, at))
        for node in range(first, last + 1):
            start, middle = node * span, node * span + span // 2
            under[middle] = (
                under[start] + (under[start + span] - under[start]) * forks[level + node]
            )
            most = max(most, (value - edges[middle - 1]) * under[middle])
        first, last, span = 2 * first, 2 * last + 1, span // 2
        while first < last and _bound(edges, value, under, first * span, span) < most:
            first += 1
        while first < last and _bound(edges, value, under, last * span, span) < most:
            last -= 1
    return first, last


@inlined
def _bound(edges: Floats, value: float, under: Floats, start: int, span: int) -> float:
    return (value - (edges[start - 1] if start else 0.0)) * under[start + span]


@lean_kernel
def respond(masses: Floats, value: float, tick: float, bids: Floats, earnings: Floats) -> int:
    """Turn the cells' upper edges into `bids`, fill in their `earnings`, and return the best."""
    under, best, most = 0.0, 0, -1.0
    for cell in range(CELLS):
        bids[cell] = min(np.floor(bids[cell] / tick) * tick if tick else bids[cell], value)
    for cell in range(CELLS):
        under += masses[CELLS + cell]
        is_new = cell == 0 or bids[cell] > bids[cell - 1]
        earnings[cell] = (1 - bids[cell] / value) * under * is_new
        if earnings[cell] > most:
            best, most = cell, earnings[cell]
    return best


@lean_kernel
def explore(
    bids: Floats, chances: Floats, best: int, value: float, outcomes: float, hidden: Floats
) -> None:
    """Turn the earnings in `chances` into chances, for bids that earn nearly as much as the best.

    Lower ones teach something as often as a win hides the HOB, `hidden[1]`, and higher ones as
    often as a loss does.
    """
    # The share of the best reward that exploring gives up, about.
    slack = max(0.4 / (outcomes + 10) ** (1 / 3), 0.005)
    most, summed, explored = chances[best] + 1e-300, 1e-300, 0.0
    for cell in range(CELLS):
        width = (bids[cell] - (bids[cell - 1] if cell else 0.0)) / value
        weight = width / (1 + (1 - chances[cell] / most) / slack) ** 3
        chances[cell] = weight * hidden[int(cell < best)]
        summed += weight
    for cell in range(CELLS):
        chances[cell] /= summed
        explored += chances[cell]
    chances[best] += max(1 - explored, 0.0)
