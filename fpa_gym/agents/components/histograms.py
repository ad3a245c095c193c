"""Eight best responders to recent HOBs, one in each lane.

Lanes 0 to 3 count HOBs, and lanes 4 to 7 count HOB-to-value ratios, which pool better where the HOB
follows the value. Each four differ in how fast they forget. A cell of a histogram stands for the
highest number lately seen in it, so a responder bids exactly on a frequent price.
"""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.auction import ROUND_UP, Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    count_from,
    if_at_least,
    larger,
    largest,
    load,
    spread,
    store,
)

MEMORIES = (math.inf, 4096.0, 256.0, 16.0)
"""Visits to a bin over which a round's weight falls by a factor e."""
CELLS = 512
RENEWAL = 16
"""After this many hits a cell's top becomes the highest of them, which forgets an odd outlier."""

_GROWTH = np.exp(1 / np.array(MEMORIES * 2))
_RATIO_LANE = len(MEMORIES)
_STRIDE = 32 * WIDTH


def empty_histograms(nodes: int) -> tuple[Floats, Floats, Floats]:
    """Counts by node, cell and lane; cells' tops, coming tops and hits; nodes' next weights.

    The caller sets the first tops, to each cell's lower edge.
    """
    counts = aligned_zeros(nodes * CELLS * WIDTH).reshape(nodes, -1)
    return counts, aligned_zeros(3 * CELLS * WIDTH).reshape(3, -1), np.ones((nodes, WIDTH))


@inlined
def by_kind(for_prices: Lanes, for_ratios: Lanes) -> Lanes:
    return if_at_least(count_from(0.0), _RATIO_LANE, for_ratios, for_prices)


@inlined
def best_responses(
    row: Floats, tops: Floats, value: float, all_wins: Lanes | None, spans: tuple[int, ...]
) -> Lanes:
    """Each lane's bid: the one that would have earned most on its histogram.

    All counts lie in two `spans` of cells, each given by its start and stop, the earlier start
    first. `all_wins`, at least the sum of each lane's counts, lets the search end early.
    """
    worth = by_kind(value, 1.0)
    wins, most, best = spread(0.0), spread(0.0), spread(0.0)
    for start, stop in ((spans[0], spans[1]), (max(spans[1], spans[2]), spans[3])):
        for at in range(start * WIDTH, stop * WIDTH, WIDTH):
            margin = worth - load(tops, at)
            if all_wins is not None and at % _STRIDE == 0 and largest(margin * all_wins - most) < 0:
                return best * by_kind(1.0, value)
            wins = wins + load(row, at)
            earned = margin * wins
            best = if_at_least(most, earned, best, load(tops, at))
            most = larger(earned, most)
    return best * by_kind(1.0, value)


@inlined
def _raise_top(tops: Floats, at: int, number: float, hit: Lanes) -> None:
    """Note `number` in the lanes where `hit` is 1."""
    top, coming = larger(load(tops[0], at), hit * number), larger(load(tops[1], at), hit * number)
    hits = load(tops[2], at) + hit
    store(tops[0], at, if_at_least(hits, RENEWAL, coming, top))
    store(tops[1], at, if_at_least(hits, RENEWAL, 0.0, coming))
    store(tops[2], at, if_at_least(hits, RENEWAL, 0.0, hits))


@inlined
def winning_ratio(value: float, hob: float) -> float:
    return min(hob / value * ROUND_UP, 1.0) if hob < value else 1.0


@inlined
def raise_tops(tops: Floats, cells: tuple[int, int], hob: float, ratio: float) -> None:
    """`cells` are those of the HOB and of the ratio."""
    _raise_top(tops, cells[0] * WIDTH, hob, by_kind(1.0, 0.0))
    _raise_top(tops, cells[1] * WIDTH, ratio, by_kind(0.0, 1.0))


@inlined
def count_round(row: Floats, next_weight: Floats, cells: tuple[int, int], worth: float) -> None:
    """Add a round to one node. A ratio counts by its value's `worth`, as its reward would."""
    weight, price_at, ratio_at = load(next_weight, 0), cells[0] * WIDTH, cells[1] * WIDTH
    store(row, price_at, load(row, price_at) + by_kind(weight, 0.0))
    store(row, ratio_at, load(row, ratio_at) + by_kind(0.0, weight * worth))
    # Forgetting is done by weighing new rounds ever more, and scaling back now and then.
    weight = weight * load(_GROWTH, 0)
    if largest(weight) > 1e100:
        for at in range(0, CELLS * WIDTH, WIDTH):
            scaled = load(row, at) / weight
            store(row, at, if_at_least(scaled, 1e-100, scaled, 0.0))
        weight = spread(1.0)
    store(next_weight, 0, weight)


@inlined
def add_to_sums(sums: Floats, worth: float) -> None:
    """Beside `count_round`: keep the sum of each lane's counts, over the node's next weight."""
    store(sums, 0, (load(sums, 0) + by_kind(1.0, worth)) / load(_GROWTH, 0))
