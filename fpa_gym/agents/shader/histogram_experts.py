"""The histogram experts, which bid where HOBs are reported.

A value lies in four nested bins of the log scale, and each bin has the eight histograms of
`components.histograms`. The best responses to those are the 32 experts. Their cells are equal steps
of log price, or of the log odds of the ratio of price to value.

Each band of values mixes the experts by its own AdaHedge. The rewards are divided by the value, so
that one huge round does not freeze the weights. A band that has learned nothing yet borrows the
weights of the nearest band that has.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.components.adahedge import (
    Mixer,
    nearest_trained,
    start_from_neighbour,
    update_mixer,
    weigh_mixer,
)
from fpa_gym.agents.components.histograms import (
    HISTOGRAM_CELLS,
    Histograms,
    add_to_totals,
    best_responses,
    by_kind,
    count_round,
    empty_histograms,
    raise_tops,
    winning_ratio,
)
from fpa_gym.agents.components.log_scale import (
    BANDS,
    TIERS,
    VALUE_BINS,
    LogScale,
    ValueBins,
    log_odds,
    octaves,
)
from fpa_gym.agents.components.records import Record, as_records
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, broadcast, clear, load, smaller, store
from fpa_gym.compiled.weights import capped_reward

EXPERTS = TIERS * WIDTH

_LEAST_ROUNDS = (1, 4, 32, 64)
"""By tier, the rounds that a bin needs. With fewer, its experts bid as the next wider bin's do."""
_CELLS_PER_OCTAVE = 24
"""Neighbouring cells differ by 2.9%, and all 512 cover 21 octaves."""
_LOWEST_OCTAVE, _LOWEST_LOG_ODDS = -12.0, -10.0
"""Where the cells of prices, and those of ratios, begin."""
_COUNTING_LANE = 0
"""This lane never forgets and weighs all rounds alike, so its total is the number of rounds."""
_ROUNDING_ROOM = 1 + 1e-6
"""This keeps a total above the sum of its counts, however either was rounded."""


class UsedCells(Record):
    """The ranges of cells outside which a value bin has no counts."""

    price_start: int
    price_stop: int
    ratio_start: int
    ratio_stop: int


class HistogramExperts(NamedTuple):
    histograms: Histograms
    """The eight histograms of every value bin."""
    totals: Floats
    """(value bins, 8 lanes): the sum of each histogram's counts, over its next weight."""
    used_cells: Sequence[UsedCells]
    """(value bins,): these only shorten the search for a best response, and are not stored."""
    mixers: Sequence[Mixer]
    """(bands,): AdaHedge over the 32 experts, on rewards as shares of the value."""
    probabilities: Floats
    """(32,): scratch for the probability of following each expert."""
    rewards: Floats
    """(32,): scratch for each expert's reward, as a share of the value."""


def empty_histogram_experts() -> tuple[dict[str, Floats], HistogramExperts]:
    """Return the tables to store, and their named view. The first value brings a `restart`."""
    tables, histograms = empty_histograms(VALUE_BINS)
    mixers = np.zeros((BANDS, EXPERTS + WIDTH))
    totals = np.zeros((VALUE_BINS, WIDTH))
    experts = HistogramExperts(
        histograms=histograms,
        totals=totals,
        used_cells=as_records(np.zeros((VALUE_BINS, 4), np.int64), UsedCells),
        mixers=as_records(mixers, Mixer),
        probabilities=np.zeros(EXPERTS),
        rewards=np.zeros(EXPERTS),
    )
    return tables | {"mixers": mixers, "seen": totals}, experts


def mark_all_cells_used(experts: HistogramExperts) -> None:
    """Make searches cover every cell, as they must once stored counts have been loaded."""
    np.asarray(experts.used_cells)[:] = (0, HISTOGRAM_CELLS, 0, HISTOGRAM_CELLS)


@lean_kernel
def restart(experts: HistogramExperts, scale: LogScale) -> None:
    """Forget everything, and lay the cells out around the origin of a log scale that has moved."""
    histograms = experts.histograms
    for value_bin in range(VALUE_BINS):
        if experts.totals[value_bin, _COUNTING_LANE] != 0:  # Unused memory stays untouched.
            clear(histograms.counts[value_bin])
        used = experts.used_cells[value_bin]
        used.price_start = used.ratio_start = HISTOGRAM_CELLS
        used.price_stop = used.ratio_stop = 0
        store(histograms.next_weights, value_bin * WIDTH, broadcast(1.0))
    clear(experts.mixers)
    clear(experts.totals)
    clear(histograms.tops)
    # Until it is hit, a cell stands for its lower edge, and the first cell for 0.
    for cell in range(1, HISTOGRAM_CELLS):
        price = 2.0 ** (scale.origin + _LOWEST_OCTAVE + cell / _CELLS_PER_OCTAVE)
        ratio = 1 / (1 + 2.0 ** -(_LOWEST_LOG_ODDS + cell / _CELLS_PER_OCTAVE))
        store(histograms.tops[0].top, cell * WIDTH, by_kind(price, ratio))


@lean_kernel
def propose_bids(experts: HistogramExperts, bins: ValueBins, value: float, bids: Floats) -> None:
    """Fill `bids` with each expert's, tier by tier. Before any HOB, all bid half the value."""
    counts, next_weights, tops = experts.histograms
    proposed = broadcast(value / 2)
    for tier in range(TIERS):
        value_bin = bins[tier]
        totals = experts.totals[value_bin]
        if totals[_COUNTING_LANE] >= _LEAST_ROUNDS[tier]:
            total_counts = load(totals, 0) * load(next_weights[value_bin], 0) * _ROUNDING_ROOM
            used = experts.used_cells[value_bin]
            first = used.price_start, used.price_stop
            second = used.ratio_start, used.ratio_stop
            if used.ratio_start < used.price_start:
                first, second = second, first
            best = best_responses(counts[value_bin], tops[0], value, total_counts, first, second)
            proposed = smaller(best, value)
        store(bids, tier * WIDTH, proposed)


@lean_kernel
def weigh_experts(mixers: Sequence[Mixer], band: int, probabilities: Floats) -> None:
    """Fill `probabilities` with the probability of following each expert in this band."""
    weigh_mixer(mixers[nearest_trained(mixers, band)], probabilities)


@lean_kernel
def score_bids(
    experts: HistogramExperts, band: int, value: float, hob: float, bids: Floats
) -> None:
    """Update the band's mixer with what the experts' `bids` would have earned."""
    start_from_neighbour(experts.mixers, band)
    for at in range(0, EXPERTS, WIDTH):
        store(experts.rewards, at, capped_reward(load(bids, at), value, hob) / value)
    update_mixer(experts.mixers[band], experts.rewards, experts.probabilities)


@lean_kernel
def count_hob(
    experts: HistogramExperts, scale: LogScale, bins: ValueBins, value: float, hob: float
) -> None:
    """Add a HOB to the histograms of the value's four bins."""
    counts, next_weights, tops = experts.histograms
    price_cell = _cell(octaves(scale, hob) - _LOWEST_OCTAVE)
    ratio_cell = _cell(log_odds(hob, value) - _LOWEST_LOG_ODDS)
    raise_tops(tops[0], price_cell, hob, ratio_cell, winning_ratio(value, hob))
    # This is the value over the origin, held within the 32 octaves that the bands cover.
    ratio_weight = 2.0 ** min(max(octaves(scale, value), -BANDS), BANDS)
    for value_bin in bins:
        count_round(
            counts[value_bin], next_weights[value_bin], price_cell, ratio_cell, ratio_weight
        )
        add_to_totals(experts.totals[value_bin], ratio_weight)
        used = experts.used_cells[value_bin]
        used.price_start = min(used.price_start, price_cell)
        used.price_stop = max(used.price_stop, price_cell + 1)
        used.ratio_start = min(used.ratio_start, ratio_cell)
        used.ratio_stop = max(used.ratio_stop, ratio_cell + 1)


@inlined
def _cell(octaves_above_lowest: float) -> int:
    """Return the cell of a price or of a ratio's odds. Those out of range share the end cells."""
    return int(min(max(octaves_above_lowest * _CELLS_PER_OCTAVE, 0.0), HISTOGRAM_CELLS - 1))
