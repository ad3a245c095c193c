"""A learner for exchanges that announce only the winning price."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.compiled import kernel, lean_kernel
from fpa_gym.compiled.rules import wins
from fpa_gym.utils.memory import require_memory

State = tuple[Floats, Floats, float]
"""For each price k / K: the rounds that showed a HOB in the cell just under it, and the rounds that
showed only a HOB of at most it; the optimism."""


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    """Reverse-time Kaplan-Meier from the top price down, with Greenwood's variance."""
    seen, at_most, optimism = state
    prices, at_risk = len(seen) - 1, seen.sum() + at_most.sum()
    width = optimism * math.log(at_risk + 2)
    informed = at_risk  # the effective number of rounds that bid this low
    win_chance, variance, best, most = 1.0, 0.0, 0.0, 0.0
    for cell in range(prices, -1, -1):
        if cell <= value * prices:
            hope = win_chance * (1 + math.sqrt(width * variance)) + width / (informed + 1)
            earned = (value - cell / prices) * min(hope, 1.0)
            if earned >= most:
                best, most = cell / prices, earned
        if at_most[cell]:  # a win at this price says nothing about the prices under it
            informed *= 1 - at_most[cell] / at_risk
            at_risk -= at_most[cell]
        if seen[cell]:
            rest = at_risk - seen[cell]
            win_chance *= rest / at_risk
            variance += seen[cell] / (at_risk * max(rest, 1.0))
            at_risk = rest
    return best


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    return np.full(1, draw_bid(state, value, 0.0)), np.ones(1)


@lean_kernel
def learn(state: State, bid: float, won: bool, hob: float) -> None:
    seen, at_most, _ = state
    prices = len(seen) - 1
    bid_cell = math.ceil(bid * prices)
    if won or math.ceil(hob * prices) <= bid_cell:
        at_most[bid_cell] += 1
    else:
        seen[math.ceil(hob * prices)] += 1


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, bids[now], wins(bids[now], hobs[now]), hobs[now])
    return bids


@dataclass(eq=False, kw_only=True)
class CensoredUcb(CompiledAgent):
    """Learns the HOB's law from lost rounds' HOBs alone, and is optimistic about low bids.

    It takes HOBs to be independent of the value and of time. It bids on 2^`bits` prices, by default
    about sqrt(T) and at most 1,024. Bounds are sqrt(`optimism` × ln t) standard errors wide.
    """

    bits: int | None = None
    optimism: float = 0.5

    feedbacks = ("full", "censored")
    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        bits = min(max(self.horizon.bit_length() // 2, 3), 10)
        bits = bits if self.bits is None else check_count("bits", self.bits)
        require_memory(16 * 2.0 ** min(bits, 99), f"bits={bits}", "set fewer, as in bits=10")
        seen, at_most = np.zeros(2**bits + 1), np.zeros(2**bits + 1)
        self._state = (seen, at_most, check_positive("optimism", self.optimism))
        return {"seen": seen, "at_most": at_most}

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        learn(self._state, bid, won, hob)
