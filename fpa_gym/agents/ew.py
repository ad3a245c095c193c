"""Independent exponential weights in each value bin.

The values are cut into M equal bins. Each bin has its own weights over the prices 1/M, 2/M, ... 1,
and learns only from the rounds whose value falls in it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, count_from, load, store
from fpa_gym.compiled.weights import (
    PADDING_SCORE,
    bin_of,
    capped_reward,
    sample_index,
    softmax_weights,
)
from fpa_gym.utils.memory import require_memory


class EwState(NamedTuple):
    """What the kernels read and write. There are as many prices as value bins."""

    reward_sums: Floats
    """By value bin and price, the total reward so far. `PADDING_SCORE` pads rows to whole vector
    lanes."""
    visits: Floats
    """By value bin, how many rounds it has learned from."""
    first_rate: float
    """The learning rate on a bin's first visit. On visit t it is divided by sqrt(t)."""
    weights: Floats
    """Scratch: the weights of one bin's prices."""


@inlined
def _weigh_prices(state: EwState, value: float) -> float:
    """Fill `state.weights` for the value's bin, and return their sum."""
    bins = len(state.visits)
    value_bin = bin_of(value, bins)
    rate = state.first_rate / math.sqrt(state.visits[value_bin] + 1)
    return softmax_weights(state.reward_sums[value_bin], 0, bins, rate, state.weights)


@lean_kernel
def draw_bid(state: EwState, value: float, draw: float) -> float:
    """Sample a price by its weight, and return it capped at the value."""
    bins = len(state.visits)
    total_weight = _weigh_prices(state, value)
    choice, _ = sample_index(state.weights, bins, draw * total_weight)
    return min((choice + 1) / bins, value)


@kernel
def bid_distribution(state: EwState, value: float) -> tuple[Floats, Floats]:
    """Return the prices, and the probability of each at this value."""
    bins = len(state.visits)
    total_weight = _weigh_prices(state, value)
    return np.arange(1, bins + 1) / bins, state.weights[:bins] / total_weight


@lean_kernel
def learn(state: EwState, value: float, hob: float) -> None:
    """Add what each price would have earned to the sums of the value's bin."""
    bins = len(state.visits)
    value_bin = bin_of(value, bins)
    state.visits[value_bin] += 1
    sums = state.reward_sums[value_bin]
    for at in range(0, bins, WIDTH):
        prices = count_from(at + 1) / bins
        store(sums, at, load(sums, at) + capped_reward(prices, value, hob))


@kernel
def play(state: EwState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class Ew(CompiledAgent):
    """Exponential weights over M prices in each of M value bins: regret of order T^(2/3).

    This follows the section "Importance of Product Structure" of Han et al., "Learning to Bid
    Optimally and Efficiently in Adversarial First-price Auctions". It needs every HOB.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Seeds its random bids. By default they differ from run to run.
        bins: M, by default T^(1/3) and at least 2.
        rate: On a bin's t-th visit the learning rate is `rate` × sqrt(8 ln M / t). The default is
            the usual one for rewards in [0, 1]; the paper names none.

    Raises:
        UsageError: If a setting is not positive, or the tables would not fit in memory.

    >>> agent = Ew(horizon=1000, seed=0)
    >>> bids = agent.play([0.8] * 1000, [0.25] * 1000)  # values, and HOBs
    >>> agent.bid(0.8)
    0.3
    """

    bins: int | None = None
    rate: float = 1.0

    _kernels = Kernels(draw_bid, bid_distribution, learn, play)

    def _make_tables(self) -> Tables:
        if self.bins is None:
            bins = max(round(self.horizon ** (1 / 3)), 2)
        else:
            bins = check_count("bins", self.bins)
        require_memory(8 * bins**2, f"{bins:,} bins", "set fewer, as in bins=1000")
        row_length = WIDTH * math.ceil(bins / WIDTH)
        reward_sums = np.zeros((bins, row_length))
        reward_sums[:, bins:] = PADDING_SCORE
        visits = np.zeros(bins)
        first_rate = check_positive("rate", self.rate) * math.sqrt(8 * math.log(max(bins, 2)))
        self._state = EwState(reward_sums, visits, first_rate, weights=np.zeros(row_length))
        return {"sums": reward_sums, "visits": visits}
