"""Histograms of recent HOBs, and the best response to each.

Every value bin has eight histograms, one in each lane. Lanes 0 to 3 count prices, that is, HOBs.
Lanes 4 to 7 count ratios of HOB to value, which pool better where the HOB follows the value. The
four of a kind differ in how fast they forget.

The best response to a histogram is the bid b that maximises (value - b) × (the count of HOBs up to
b). A cell stands for its top, the highest number lately seen in it, so that the bid falls exactly
on a frequent price. Which cell a number falls in is for the caller to say.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.components.records import Record, as_records
from fpa_gym.auction import ROUND_UP, Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    broadcast,
    count_from,
    if_at_least,
    larger,
    largest,
    load,
    store,
)

MEMORIES = (math.inf, 4096.0, 256.0, 16.0)
"""For each lane of a kind, the visits to a bin over which a round's weight falls by a factor e."""
HISTOGRAM_CELLS = 512
TOP_RENEWAL = 16
"""After this many hits a cell's top becomes the highest of them, which forgets an odd outlier."""

_WEIGHT_GROWTH = np.exp(1 / np.array(MEMORIES * 2))
_LARGEST_WEIGHT, _SMALLEST_COUNT = 1e100, 1e-100
"""These keep counts far from overflow, and from subnormal numbers, which are slow."""
_FIRST_RATIO_LANE = len(MEMORIES)
_EARLY_STOP_STRIDE = 32 * WIDTH
"""The search for a best response asks only at every 32nd cell whether it can stop."""

Span = tuple[int, int]
"""A range of cells: the first, and one past the last."""


class CellTops(Record):
    """The price or ratio that each cell stands for. Each field has an entry for each cell."""

    top: Floats
    """The highest number among the cell's last 16 to 31 hits."""
    next_top: Floats
    """The highest number since the last renewal, which becomes the top at the next."""
    hits: Floats
    """The hits counted towards a renewal."""


class Histograms(NamedTuple):
    counts: Floats
    """(value bins, cells × 8 lanes): the summed weights of the rounds that fell in each cell."""
    next_weights: Floats
    """(value bins, 8 lanes): the weight of the bin's next round. It grows, so old rounds fade."""
    tops: Sequence[CellTops]
    """One record for all bins, by cell and lane: money in price lanes, and ratios in the others."""


def empty_histograms(bin_count: int) -> tuple[dict[str, Floats], Histograms]:
    """Return the tables to store, and their named view. The caller sets the first tops."""
    counts = aligned_zeros(bin_count * HISTOGRAM_CELLS * WIDTH).reshape(bin_count, -1)
    next_weights = np.ones((bin_count, WIDTH))
    tops = aligned_zeros(3 * HISTOGRAM_CELLS * WIDTH)
    tables = {"counts": counts, "tops": tops.reshape(3, -1), "weights": next_weights}
    return tables, Histograms(counts, next_weights, as_records(tops, CellTops))


@inlined
def by_kind(for_prices: Lanes, for_ratios: Lanes) -> Lanes:
    """Return `for_prices` in the lanes that count prices, and `for_ratios` in the others."""
    return if_at_least(count_from(0.0), _FIRST_RATIO_LANE, for_ratios, for_prices)


@inlined
def best_responses(
    counts: Floats,
    tops: CellTops,
    value: float,
    total_counts: Lanes | None,
    first_span: Span,
    second_span: Span,
) -> Lanes:
    """Return each lane's best response, in money, to the `counts` of one value bin.

    All counts must lie in the two spans, which may overlap; the first starts no later than the
    second. `total_counts`, if given, is at least the sum of each lane's counts. The search then
    stops where even winning every round at a higher price would earn less than the best so far.
    """
    _, first_stop = first_span
    second_start, second_stop = second_span
    value_in_lane = by_kind(value, 1.0)
    wins = best_reward = best = broadcast(0.0)
    for start, stop in (first_span, (max(first_stop, second_start), second_stop)):
        for at in range(start * WIDTH, stop * WIDTH, WIDTH):
            top = load(tops.top, at)
            margin = value_in_lane - top
            if (
                total_counts is not None
                and at % _EARLY_STOP_STRIDE == 0
                and largest(margin * total_counts - best_reward) < 0
            ):
                return best * by_kind(1.0, value)
            wins = wins + load(counts, at)
            reward = margin * wins
            best = if_at_least(best_reward, reward, best, top)
            best_reward = larger(reward, best_reward)
    return best * by_kind(1.0, value)


@inlined
def winning_ratio(value: float, hob: float) -> float:
    """Return HOB / value, at most 1, rounded up so that the ratio times the value still wins."""
    return min(hob / value * ROUND_UP, 1.0) if hob < value else 1.0


@inlined
def _raise_top(tops: CellTops, cell: int, number: float, is_hit: Lanes) -> None:
    """Count `number` as a hit of `cell`, in the lanes where `is_hit` is 1."""
    at = cell * WIDTH
    top = larger(load(tops.top, at), is_hit * number)
    next_top = larger(load(tops.next_top, at), is_hit * number)
    hits = load(tops.hits, at) + is_hit
    store(tops.top, at, if_at_least(hits, TOP_RENEWAL, next_top, top))
    store(tops.next_top, at, if_at_least(hits, TOP_RENEWAL, 0.0, next_top))
    store(tops.hits, at, if_at_least(hits, TOP_RENEWAL, 0.0, hits))


@inlined
def raise_tops(tops: CellTops, price_cell: int, hob: float, ratio_cell: int, ratio: float) -> None:
    """Update the tops of the cells that a round's HOB and its ratio fell in."""
    _raise_top(tops, price_cell, hob, by_kind(1.0, 0.0))
    _raise_top(tops, ratio_cell, ratio, by_kind(0.0, 1.0))


@inlined
def count_round(
    counts: Floats, next_weight: Floats, price_cell: int, ratio_cell: int, ratio_weight: float
) -> None:
    """Add a round to the histograms of one value bin.

    `ratio_weight` is proportional to the round's value, as the reward of bidding a ratio is.
    """
    weight = load(next_weight, 0)
    price_at, ratio_at = price_cell * WIDTH, ratio_cell * WIDTH
    store(counts, price_at, load(counts, price_at) + by_kind(weight, 0.0))
    store(counts, ratio_at, load(counts, ratio_at) + by_kind(0.0, weight * ratio_weight))
    # Forgetting is done by weighing new rounds ever more, and scaling back now and then.
    weight = weight * load(_WEIGHT_GROWTH, 0)
    if largest(weight) > _LARGEST_WEIGHT:
        for at in range(0, HISTOGRAM_CELLS * WIDTH, WIDTH):
            scaled = load(counts, at) / weight
            store(counts, at, if_at_least(scaled, _SMALLEST_COUNT, scaled, 0.0))
        weight = broadcast(1.0)
    store(next_weight, 0, weight)


@inlined
def add_to_totals(totals: Floats, ratio_weight: float) -> None:
    """Keep `totals` at the sum of each lane's counts over its next weight, after `count_round`."""
    store(totals, 0, (load(totals, 0) + by_kind(1.0, ratio_weight)) / load(_WEIGHT_GROWTH, 0))
