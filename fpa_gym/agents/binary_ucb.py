"""A learner for exchanges that say only who won."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.auction import FEEDBACKS, Floats, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.rules import wins as bid_wins
from fpa_gym.utils.memory import require_memory

State = tuple[Floats, Floats, float]
"""Bids and wins at each price k / K; the optimism."""


@inlined
def _wilson_upper(wins: float, tries: float, width: float) -> float:
    spread = math.sqrt(width * (wins * (tries - wins) / max(tries, 1.0) + width / 4))
    return (wins + width / 2 + spread) / (tries + width)


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    tries, wins, optimism = state
    width = optimism * math.log(tries.sum() + 2)
    hope, best, most = 1.0, 0.0, 0.0
    for cell in range(len(tries) - 1, -1, -1):
        # A lower price wins no more often than a higher one.
        hope = min(hope, _wilson_upper(wins[cell], tries[cell], width))
        earned = (value - cell / len(tries)) * hope
        if earned > most:
            best, most = cell / len(tries), earned
    return best


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    return np.full(1, draw_bid(state, value, 0.0)), np.ones(1)


@lean_kernel
def learn(state: State, bid: float, won: bool, tick: float) -> None:
    """Credit every price that rounds down to this bid, or else the nearest one."""
    tries, wins, _ = state
    first, stop = math.ceil(bid * len(tries) - 1e-9), math.ceil((bid + tick) * len(tries) - 1e-9)
    if first == stop:
        first = min(round(bid * len(tries)), len(tries) - 1)
        stop = first + 1
    for cell in range(first, min(stop, len(tries))):
        tries[cell] += 1
        wins[cell] += won


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, bids[now], bid_wins(bids[now], hobs[now]), 0.0)
    return bids


@dataclass(eq=False, kw_only=True)
class BinaryUcb(CompiledAgent):
    """Cross-learning UCB: learns each price's win rate from wins alone, shared by all values.

    It takes HOBs to be independent of the value and of time. It bids on `prices` prices, by default
    T^(1/3). Bounds are sqrt(`optimism` × ln t) standard errors wide.
    """

    prices: int | None = None
    optimism: float = 0.5

    feedbacks = FEEDBACKS
    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        prices = max(round(self.horizon ** (1 / 3)), 4)
        prices = prices if self.prices is None else check_count("prices", self.prices)
        require_memory(16 * prices, f"{prices:,} prices", "set fewer, as in prices=1000")
        tries, wins = np.zeros(prices), np.zeros(prices)
        self._state = (tries, wins, check_positive("optimism", self.optimism))
        return {"tries": tries, "wins": wins}

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        # A price that is never credited would stay optimistic, and be chosen for ever.
        learn(self._state, bid, won, self.tick)
