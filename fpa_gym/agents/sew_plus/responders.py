"""Eight best responders to recent HOBs, one in each lane, at several widths of value bin.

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
from fpa_gym.compiled.weights import bin_of

DEPTHS = (0, 1, 2, 3, 5, 7)
"""At depth d the values are split into 2^d bins."""
MEMORIES = (math.inf, 4096.0, 256.0, 16.0)
"""Visits to a bin over which a round's weight falls by a factor e."""
CELLS = 512
RENEWAL = 16
"""After this many hits a cell's top becomes the highest of them, which forgets an odd outlier."""

_FIRST_NODE = tuple(sum(2**depth for depth in DEPTHS[:tier]) for tier in range(len(DEPTHS) + 1))
NODES = _FIRST_NODE[-1]
_GROWTH = np.exp(1 / np.array(MEMORIES * 2))
_RATIO_LANE = len(MEMORIES)


def empty_histograms() -> tuple[Floats, Floats, Floats]:
    """Counts by node, cell and lane; cells' tops, coming tops and hits; nodes' next weights."""
    counts = aligned_zeros(NODES * CELLS * WIDTH).reshape(NODES, -1)
    tops = aligned_zeros(3 * CELLS * WIDTH).reshape(3, -1)
    tops[0] = np.repeat((np.arange(CELLS) / CELLS) ** 2, WIDTH)  # each cell's lower edge, at first
    return counts, tops, np.ones((NODES, WIDTH))


@inlined
def node_of(tier: int, value: float) -> int:
    return _FIRST_NODE[tier] + bin_of(value, 1 << DEPTHS[tier])


@inlined
def _by_kind(for_prices: Lanes, for_ratios: Lanes) -> Lanes:
    return if_at_least(count_from(0.0), _RATIO_LANE, for_ratios, for_prices)


@inlined
def _cell_of(number: float) -> int:
    # Cells are finer at low prices, where margins are smaller too.
    return min(int(math.sqrt(number) * CELLS), CELLS - 1)


@inlined
def best_responses(counts: Floats, tops: Floats, node: int, value: float) -> Lanes:
    """Each lane's bid: the one that would have earned most on its histogram."""
    worth, row = _by_kind(value, 1.0), counts[node]
    wins, most, best = spread(0.0), spread(0.0), spread(0.0)
    for at in range(0, CELLS * WIDTH, WIDTH):
        wins = wins + load(row, at)
        earned = (worth - load(tops, at)) * wins
        best = if_at_least(most, earned, best, load(tops, at))
        most = larger(earned, most)
    return best * _by_kind(1.0, value)


@inlined
def _raise_top(tops: Floats, at: int, number: float, hit: Lanes) -> None:
    """Note `number` in the lanes where `hit` is 1."""
    top, coming = larger(load(tops[0], at), hit * number), larger(load(tops[1], at), hit * number)
    hits = load(tops[2], at) + hit
    store(tops[0], at, if_at_least(hits, RENEWAL, coming, top))
    store(tops[1], at, if_at_least(hits, RENEWAL, 0.0, coming))
    store(tops[2], at, if_at_least(hits, RENEWAL, 0.0, hits))


@inlined
def record(counts: Floats, tops: Floats, weights: Floats, value: float, hob: float) -> None:
    ratio = min(hob / value * ROUND_UP, 1.0) if hob < value else 1.0
    price_at, ratio_at = _cell_of(hob) * WIDTH, _cell_of(ratio) * WIDTH
    _raise_top(tops, price_at, hob, _by_kind(1.0, 0.0))
    _raise_top(tops, ratio_at, ratio, _by_kind(0.0, 1.0))
    for tier in range(len(DEPTHS)):
        node = node_of(tier, value)
        row, weight = counts[node], load(weights[node], 0)
        store(row, price_at, load(row, price_at) + _by_kind(weight, 0.0))
        store(row, ratio_at, load(row, ratio_at) + _by_kind(0.0, weight * value))
        # Forgetting is done by weighing new rounds ever more, and scaling back now and then.
        weight = weight * load(_GROWTH, 0)
        if largest(weight) > 1e100:
            for at in range(0, CELLS * WIDTH, WIDTH):
                scaled = load(row, at) / weight
                store(row, at, if_at_least(scaled, 1e-100, scaled, 0.0))
            weight = spread(1.0)
        store(weights[node], 0, weight)
