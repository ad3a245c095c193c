"""Successive Exponential Weighting: the paper's Algorithm 2."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, get_args

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.sew import kernels
from fpa_gym.agents.sew.quarters import play_by_quarters
from fpa_gym.auction import check_count
from fpa_gym.compiled.lanes import WIDTH, aligned_zeros
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory

Rate = Literal["theory", "experiment", "adaptive"]


@dataclass(eq=False, kw_only=True)
class Sew(CompiledAgent):
    """The paper's efficient bidder: Õ(sqrt T) regret against Lipschitz policies on any sequence.

    `rate` is `theory`, min(1/4, sqrt(ln 4 / (tΔ))); `experiment`, 5 / sqrt(tΔ); or `adaptive`, an
    AdaHedge rate for each group. `levels` defaults to the paper's L = floor(log2 sqrt(T)).

    >>> Sew(horizon=4).bid_distribution(0.6)
    (array([0.25, 0.5 , 0.6 ]), array([0.25, 0.25, 0.5 ]))
    """

    rate: Rate = "experiment"
    levels: int | None = None

    _kernels = Kernels(kernels.draw_bid, kernels.bid_distribution, kernels.learn, play_by_quarters)

    def _make_tables(self) -> Tables:
        tables, self._state = make_state(self.horizon, self.levels, self.rate)
        return tables


def papers_levels(horizon: int) -> int:
    """floor(log2 sqrt(T)), and at least 1."""
    return max((horizon.bit_length() - 1) // 2, 1)


def make_state(horizon: int, levels: int | None, rate: Rate) -> tuple[Tables, kernels.SewState]:
    """Empty tables, and the same arrays as the kernel takes them."""
    if rate not in get_args(Rate):
        raise UsageError(f"rate must be one of {', '.join(get_args(Rate))}, got {rate!r}")
    levels = papers_levels(horizon) if levels is None else check_count("levels", levels)
    rows = 4 if rate == "adaptive" else 3
    sizes = [
        (2 << level) * max(1 << level, WIDTH) * rows for level in range(1, min(levels, 60) + 1)
    ]
    require_memory(
        8 * sum(sizes),
        f"the tables for {levels} levels",
        "set fewer, as in levels=11 (0.4 GB), or a shorter horizon; it can be played past",
    )
    starts = np.array([0, 0, *accumulate(sizes[:-1])], np.int64)
    sums = aligned_zeros(sum(sizes) + WIDTH)  # the last block looks one row ahead
    visits = np.zeros(4 << levels)
    scratch = aligned_zeros(2 * (max(1 << levels, WIDTH) + 2 * kernels.MARGIN))
    kind = get_args(Rate).index(rate)
    return {"sums": sums, "visits": visits}, kernels.SewState(sums, visits, starts, scratch, kind)
