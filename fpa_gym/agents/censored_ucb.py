"""A learner for exchanges that announce only the winning price.

A loss then shows the HOB, and a win shows only that the HOB was at most the bid. The Kaplan-Meier
estimator, run from the highest price down, turns both into each price's probability of winning.
Each round it bids the price that earns most if that probability is at its upper confidence bound.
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
from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.compiled import kernel, lean_kernel
from fpa_gym.compiled.pipeline import entry_point
from fpa_gym.compiled.rules import wins
from fpa_gym.utils.memory import require_memory

_FEWEST_DEFAULT_BITS = 3
_MOST_DEFAULT_BITS = 10


class CensoredUcbState(NamedTuple):
    """What the kernels read and write. Entry k of an array belongs to the price k / K, k <= K."""

    observed_counts: Floats
    """The rounds that showed a HOB in (k - 1, k] / K."""
    censored_counts: Floats
    """The rounds that showed only that the HOB was at most k / K."""
    optimism: float
    """Bounds lie sqrt(optimism × ln t) standard errors above the estimate."""


@lean_kernel
def draw_bid(state: CensoredUcbState, value: float, draw: float) -> float:
    """Return the price with the highest optimistic reward. The draw is not used."""
    prices = len(state.observed_counts) - 1
    rounds = state.observed_counts.sum() + state.censored_counts.sum()
    z_squared = state.optimism * math.log(rounds + 2)

    # These four describe the current price, as the loop goes down from the highest.
    at_risk = rounds  # The rounds in which both the HOB and the bid were at most this price.
    effective_rounds = rounds  # About how many rounds had a bid this low.
    win_probability = 1.0
    relative_variance = 0.0  # Of `win_probability`, by Greenwood's formula.

    best_price = 0.0
    best_reward = 0.0
    for cell in range(prices, -1, -1):
        if cell <= value * prices:
            # The second term keeps a price in play whose estimate is 0 for lack of data.
            bound = win_probability * (1 + math.sqrt(z_squared * relative_variance))
            bound += z_squared / (effective_rounds + 1)
            price = cell / prices
            reward = (value - price) * min(bound, 1.0)
            if reward >= best_reward:
                best_price = price
                best_reward = reward
        censored = state.censored_counts[cell]
        if censored:  # A win at this price says nothing about the prices under it.
            effective_rounds *= 1 - censored / at_risk
            at_risk -= censored
        observed = state.observed_counts[cell]
        if observed:  # Any lower price would have lost these rounds.
            still_at_risk = at_risk - observed
            win_probability *= still_at_risk / at_risk
            relative_variance += observed / (at_risk * max(still_at_risk, 1.0))
            at_risk = still_at_risk
    return best_price


@kernel
def bid_distribution(state: CensoredUcbState, value: float) -> tuple[Floats, Floats]:
    """Return its one bid, with probability 1."""
    return np.full(1, draw_bid(state, value, 0.0)), np.ones(1)


@lean_kernel
def learn(state: CensoredUcbState, bid: float, won: bool, hob: float) -> None:
    """Count a win as censored at the bid, and a loss as an observed HOB."""
    prices = len(state.observed_counts) - 1
    bid_cell = math.ceil(bid * prices)
    # A HOB in the bid's own cell counts as censored too, so that winning does not bias that cell.
    if won or math.ceil(hob * prices) <= bid_cell:
        state.censored_counts[bid_cell] += 1
    else:
        state.observed_counts[math.ceil(hob * prices)] += 1


@kernel
def play(state: CensoredUcbState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, bids[now], wins(bids[now], hobs[now]), hobs[now])
    return bids


@dataclass(eq=False, kw_only=True)
class CensoredUcb(CompiledAgent):
    """Kaplan-Meier UCB: learns the HOB's distribution from the HOBs of lost rounds alone.

    The setting is that of Han, Zhou and Weissman, "Optimal No-regret Learning in Repeated
    First-price Auctions" (arXiv 2003.09795). This is a simple reference for it, not their
    algorithm. It takes HOBs to be independent of the value and of time. Least is known about low
    prices, so its optimism favours them.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Has no effect on its bids, which are not random.
        bits: It bids on multiples of 2^-`bits`. By default there are about sqrt(T) of them, but
            from 8 to 1,024.
        optimism: In round t, a bound lies sqrt(`optimism` × ln t) standard errors above its
            estimate. More optimism explores more.

    Raises:
        UsageError: If a setting is not positive, or the tables would not fit in memory.

    >>> agent = CensoredUcb(horizon=1000, seed=0)
    >>> bids = agent.play([0.8] * 1000, [0.3] * 1000)  # values, and HOBs
    >>> agent.bid(0.8)
    0.3125
    """

    bits: int | None = None
    optimism: float = 0.5

    feedbacks = ("full", "censored")
    _kernels = Kernels(draw_bid, bid_distribution, learn, play)

    def _make_tables(self) -> Tables:
        if self.bits is None:
            bits = min(
                max(self.horizon.bit_length() // 2, _FEWEST_DEFAULT_BITS), _MOST_DEFAULT_BITS
            )
        else:
            bits = check_count("bits", self.bits)
        size = 16 * 2.0 ** min(bits, 99)  # The cap keeps an absurd setting from overflowing.
        require_memory(size, f"bits={bits}", "set fewer, as in bits=10")
        state = CensoredUcbState(
            observed_counts=np.zeros(2**bits + 1),
            censored_counts=np.zeros(2**bits + 1),
            optimism=check_positive("optimism", self.optimism),
        )
        self._state = state
        return {"seen": state.observed_counts, "at_most": state.censored_counts}

    @cached_property
    def _compiled_learn(self) -> Callable[..., None]:
        """Unlike most bidders' `learn`, this one takes the bid, whether it won, and the HOB."""
        return entry_point(learn, self._state, 0.0, False, 0.0)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._compiled_learn(self._state, bid, won, hob)
