"""Where the histograms of `sew_plus` lie: in equal value bins of six widths, on [0, 1]."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.histograms import (
    HISTOGRAM_CELLS,
    Histograms,
    count_round,
    empty_histograms,
    raise_tops,
    winning_ratio,
)
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import WIDTH
from fpa_gym.compiled.weights import bin_of

_BINS_BY_TIER = (1, 2, 4, 8, 32, 128)
"""Into how many equal bins each tier splits the values."""
TIERS = len(_BINS_BY_TIER)
VALUE_BINS = sum(_BINS_BY_TIER)
"""The number of bins in all tiers together. They are numbered tier by tier, the widest first."""
_FIRST_BIN = tuple(sum(_BINS_BY_TIER[:tier]) for tier in range(TIERS))


def empty_unit_histograms() -> tuple[dict[str, Floats], Histograms]:
    """Return the tables to store, and their named view. Each cell stands for its lower edge."""
    tables, histograms = empty_histograms(VALUE_BINS)
    lower_edges = (np.arange(HISTOGRAM_CELLS) / HISTOGRAM_CELLS) ** 2
    histograms.tops[0].top[:] = np.repeat(lower_edges, WIDTH)
    return tables, histograms


@inlined
def value_bin_in(tier: int, value: float) -> int:
    """Return the number of the bin that holds `value` in one tier."""
    return _FIRST_BIN[tier] + bin_of(value, _BINS_BY_TIER[tier])


@inlined
def _cell(number: float) -> int:
    # Cells are finer at low prices, where margins are smaller too.
    return min(int(math.sqrt(number) * HISTOGRAM_CELLS), HISTOGRAM_CELLS - 1)


@inlined
def count_hob(histograms: Histograms, value: float, hob: float) -> None:
    """Add a HOB to the histograms of the value's bin in every tier."""
    counts, next_weights, tops = histograms
    ratio = winning_ratio(value, hob)
    price_cell, ratio_cell = _cell(hob), _cell(ratio)
    raise_tops(tops[0], price_cell, hob, ratio_cell, ratio)
    for tier in range(TIERS):
        value_bin = value_bin_in(tier, value)
        count_round(counts[value_bin], next_weights[value_bin], price_cell, ratio_cell, value)
