"""Successive Exponential Weighting: the paper's Algorithm 2."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, get_args

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.sew import kernels
from fpa_gym.agents.sew.kernels import SewState
from fpa_gym.agents.sew.quarters import play_by_quarters
from fpa_gym.auction import check_count
from fpa_gym.compiled.lanes import WIDTH, aligned_zeros
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory

Rate = Literal["theory", "experiment", "adaptive"]
_RATE_KINDS = {
    "theory": kernels.THEORY,
    "experiment": kernels.EXPERIMENT,
    "adaptive": kernels.ADAPTIVE,
}
_LEVELS_BEYOND_ANY_MEMORY = 60


@dataclass(eq=False, kw_only=True)
class Sew(CompiledAgent):
    """The paper's efficient bidder: Õ(sqrt T) regret against Lipschitz policies on any sequence.

    The method is Successive Exponential Weighting (SEW), Algorithm 2 of Han, Zhou, Flores,
    Ordentlich and Weissman, *Learning to Bid Optimally and Efficiently in Adversarial First-price
    Auctions*. It narrows its bid down level by level, with exponential weights over four experts
    at each. Values and HOBs lie in [0, 1], and it needs the HOB of every round.

    Args:
        horizon: The number of rounds T that its tables are sized for. It can be played past that.
        seed: The seed of its random bids. The default, None, takes a fresh one.
        rate: The learning rate at the t-th visit to a value bin of level l, with Δ = 2^(1-l).
            `experiment`, the default, is the 5 / sqrt(tΔ) of the paper's experiments. `theory` is
            Algorithm 3's min(1/4, sqrt(ln 4 / (tΔ))). `adaptive` is AdaHedge's, for each group.
        levels: The depth L. Bids are multiples of 2^-(L+1), or the value, and each further level
            takes four times the memory. The default is the paper's floor(log2 sqrt(T)).

    Raises:
        UsageError: If a setting is invalid, or the tables would not fit in memory.

    Example:
        >>> Sew(horizon=4).bid_distribution(0.6)
        (array([0.25, 0.5 , 0.6 ]), array([0.25, 0.25, 0.5 ]))
        >>> bids = Sew(horizon=1000, seed=0).play([0.9] * 1000, [0.25] * 1000)
        >>> float(np.median(bids[-100:]))
        0.25
    """

    rate: Rate = "experiment"
    levels: int | None = None

    _kernels = Kernels(kernels.draw_bid, kernels.bid_distribution, kernels.learn, play_by_quarters)

    def _make_tables(self) -> Tables:
        tables, self._state = make_state(self.horizon, self.levels, self.rate)
        return tables


def papers_levels(horizon: int) -> int:
    """Return the paper's depth for T = `horizon` rounds: floor(log2 sqrt(T)), and at least 1."""
    return max((horizon.bit_length() - 1) // 2, 1)


def make_state(horizon: int, levels: int | None, rate: Rate) -> tuple[Tables, SewState]:
    """Return SEW's empty tables by their names in a checkpoint, and the state that holds them.

    The arguments and errors are those of `Sew`.
    """
    if rate not in get_args(Rate):
        raise UsageError(f"rate must be one of {', '.join(get_args(Rate))}, got {rate!r}")
    levels = papers_levels(horizon) if levels is None else check_count("levels", levels)
    block_size = kernels.ADAPTIVE_BLOCK if rate == "adaptive" else kernels.SCHEDULED_BLOCK
    level_sizes = []
    for level in range(1, min(levels, _LEVELS_BEYOND_ANY_MEMORY) + 1):
        value_bins = 2 << level
        blocks_in_bin = max((1 << level) // WIDTH, 1)
        level_sizes.append(value_bins * blocks_in_bin * block_size)
    require_memory(
        8 * sum(level_sizes),
        f"the tables for {levels} levels",
        "set fewer, as in levels=11 (0.4 GB), or a shorter horizon; it can be played past",
    )
    state = SewState(
        # One spare row ends the table, since a block looks one row ahead.
        reward_sums=aligned_zeros(sum(level_sizes) + WIDTH),
        visits=np.zeros(4 << levels),
        level_starts=np.array([0, 0, *accumulate(level_sizes[:-1])], np.int64),
        scratch=aligned_zeros(2 * (max(1 << levels, WIDTH) + 2 * kernels.MARGIN)),
        rate_kind=_RATE_KINDS[rate],
    )
    return {"sums": state.reward_sums, "visits": state.visits}, state
