"""Where the histograms of `sew_plus` lie: in equal value bins of several widths, on [0, 1]."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.histograms import (
    CELLS,
    count_round,
    empty_histograms,
    raise_tops,
    winning_ratio,
)
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import WIDTH
from fpa_gym.compiled.weights import bin_of

DEPTHS = (0, 1, 2, 3, 5, 7)
"""At depth d the values are split into 2^d bins."""
_FIRST_NODE = tuple(sum(2**depth for depth in DEPTHS[:tier]) for tier in range(len(DEPTHS) + 1))
NODES = _FIRST_NODE[-1]


def empty_responders() -> tuple[Floats, Floats, Floats]:
    counts, tops, weights = empty_histograms(NODES)
    tops[0] = np.repeat((np.arange(CELLS) / CELLS) ** 2, WIDTH)
    return counts, tops, weights


@inlined
def node_of(tier: int, value: float) -> int:
    return _FIRST_NODE[tier] + bin_of(value, 1 << DEPTHS[tier])


@inlined
def _cell_of(number: float) -> int:
    # Cells are finer at low prices, where margins are smaller too.
    return min(int(math.sqrt(number) * CELLS), CELLS - 1)


@inlined
def record(counts: Floats, tops: Floats, weights: Floats, value: float, hob: float) -> None:
    ratio = winning_ratio(value, hob)
    cells = _cell_of(hob), _cell_of(ratio)
    raise_tops(tops, cells, hob, ratio)
    for tier in range(len(DEPTHS)):
        node = node_of(tier, value)
        count_round(counts[node], weights[node], cells, value)
