"""A learner for exchanges that report only whether a bid won.

It counts bids and wins at each of K prices k / K. Whether a price wins is taken not to depend on
the value, so all values share these counts. Each round it bids the price that earns most if every
win rate is at its upper confidence bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.auction import FEEDBACKS, Floats, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.pipeline import entry_point
from fpa_gym.compiled.rules import wins
from fpa_gym.utils.memory import require_memory

_FEWEST_DEFAULT_PRICES = 4
_ROUNDING = 1e-9  # A bid that is this share of a step above a price still counts as that price.


class BinaryUcbState(NamedTuple):
    """What the kernels read and write. Entry k of an array belongs to the price k / K."""

    bid_counts: Floats
    win_counts: Floats
    optimism: float
    """Bounds lie sqrt(optimism × ln t) standard errors above the estimate."""


@inlined
def _wilson_upper_bound(successes: float, trials: float, z_squared: float) -> float:
    """Return the upper end of Wilson's score interval, which is 1 where there is no trial."""
    variance = successes * (trials - successes) / max(trials, 1.0)
    margin = math.sqrt(z_squared * (variance + z_squared / 4))
    return (successes + z_squared / 2 + margin) / (trials + z_squared)


@lean_kernel
def draw_bid(state: BinaryUcbState, value: float, draw: float) -> float:
    """Return the price with the highest optimistic reward. The draw is not used."""
    prices = len(state.bid_counts)
    z_squared = state.optimism * math.log(state.bid_counts.sum() + 2)
    win_rate_bound = 1.0
    best_price = 0.0
    best_reward = 0.0
    for cell in range(prices - 1, -1, -1):
        own_bound = _wilson_upper_bound(state.win_counts[cell], state.bid_counts[cell], z_squared)
        # A lower price wins no more often than a higher one.
        win_rate_bound = min(win_rate_bound, own_bound)
        price = cell / prices
        reward = (value - price) * win_rate_bound
        if reward > best_reward:
            best_price = price
            best_reward = reward
    return best_price


@kernel
def bid_distribution(state: BinaryUcbState, value: float) -> tuple[Floats, Floats]:
    """Return its one bid, with probability 1."""
    return np.full(1, draw_bid(state, value, 0.0)), np.ones(1)


@lean_kernel
def learn(state: BinaryUcbState, bid: float, won: bool, tick: float) -> None:
    """Count the outcome at every price that `tick` rounds down to this bid, or else the nearest."""
    prices = len(state.bid_counts)
    first = math.ceil(bid * prices - _ROUNDING)
    stop = math.ceil((bid + tick) * prices - _ROUNDING)
    if first == stop:
        first = min(round(bid * prices), prices - 1)
        stop = first + 1
    for cell in range(first, min(stop, prices)):
        state.bid_counts[cell] += 1
        if won:
            state.win_counts[cell] += 1


@kernel
def play(state: BinaryUcbState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, with no tick, and return the bids."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, bids[now], wins(bids[now], hobs[now]), 0.0)
    return bids


@dataclass(eq=False, kw_only=True)
class BinaryUcb(CompiledAgent):
    """Cross-learning UCB: learns each price's win rate from wins alone, shared by all values.

    The sharing follows Balseiro et al., "Contextual Bandits with Cross-Learning" (NeurIPS 2019).
    The bounds here are Wilson's, each capped by those of higher prices. It takes HOBs to be
    independent of the value and of time, and it runs under any feedback.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Has no effect on its bids, which are not random.
        prices: How many evenly spaced prices from 0 it bids on. By default T^(1/3), at least 4.
        optimism: In round t, a bound lies sqrt(`optimism` × ln t) standard errors above its
            estimate. More optimism explores more.

    Raises:
        UsageError: If a setting is not positive, or the tables would not fit in memory.

    >>> agent = BinaryUcb(horizon=1000, seed=0)
    >>> bids = agent.play([0.8] * 1000, [0.25] * 1000)  # values, and HOBs
    >>> agent.bid(0.8)
    0.3
    """

    prices: int | None = None
    optimism: float = 0.5

    feedbacks = FEEDBACKS
    _kernels = Kernels(draw_bid, bid_distribution, learn, play)

    def _make_tables(self) -> Tables:
        if self.prices is None:
            prices = max(round(self.horizon ** (1 / 3)), _FEWEST_DEFAULT_PRICES)
        else:
            prices = check_count("prices", self.prices)
        require_memory(16 * prices, f"{prices:,} prices", "set fewer, as in prices=1000")
        state = BinaryUcbState(
            bid_counts=np.zeros(prices),
            win_counts=np.zeros(prices),
            optimism=check_positive("optimism", self.optimism),
        )
        self._state = state
        return {"tries": state.bid_counts, "wins": state.win_counts}

    @cached_property
    def _compiled_learn(self) -> Callable[..., None]:
        """Unlike most bidders' `learn`, this one takes the bid, whether it won, and the tick."""
        return entry_point(learn, self._state, 0.0, False, 0.0)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        # Without the tick, a price that is always rounded away would never be counted. Its bound
        # would stay high, and it would be chosen for ever.
        self._compiled_learn(self._state, bid, won, self.tick)
