"""Independent exponential weights in value bins ("Importance of Product Structure")."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, count_from, load, store
from fpa_gym.compiled.weights import NEVER, bin_of, capped_reward, pick, weigh
from fpa_gym.utils.memory import require_memory

State = tuple[Floats, Floats, float, Floats]
"""Summed rewards by bin and price; visits by bin; the rate on a first visit; scratch."""


@inlined
def _weigh_prices(state: State, value: float) -> float:
    sums, visits, first_rate, weights = state
    index = bin_of(value, len(sums))
    return weigh(sums[index], 0, len(sums), first_rate / math.sqrt(visits[index] + 1), weights)


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    bins = len(state[0])
    choice, _ = pick(state[3], bins, draw * _weigh_prices(state, value))
    return min((choice + 1) / bins, value)


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    bins, summed = len(state[0]), _weigh_prices(state, value)
    return np.arange(1, bins + 1) / bins, state[3][:bins] / summed


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    sums, visits, _, _ = state
    index = bin_of(value, len(sums))
    visits[index] += 1
    for at in range(0, len(sums), WIDTH):
        earned = capped_reward(count_from(at + 1) / len(sums), value, hob)
        store(sums[index], at, load(sums[index], at) + earned)


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class Ew(CompiledAgent):
    """Exponential weights over M prices in each of M value bins: regret of order T^(2/3).

    `bins` is M, by default T^(1/3). On a bin's t-th visit the rate is `rate` × sqrt(8 ln M / t),
    the usual one for rewards in [0, 1]; the paper names none.
    """

    bins: int | None = None
    rate: float = 1.0

    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        bins = max(round(self.horizon ** (1 / 3)), 2)
        bins = bins if self.bins is None else check_count("bins", self.bins)
        require_memory(8 * bins**2, f"{bins:,} bins", "set fewer, as in bins=1000")
        sums, visits = np.zeros((bins, bins + -bins % WIDTH)), np.zeros(bins)
        sums[:, bins:] = NEVER
        first_rate = check_positive("rate", self.rate) * math.sqrt(8 * math.log(max(bins, 2)))
        self._state = (sums, visits, first_rate, np.zeros(sums.shape[1]))
        return {"sums": sums, "visits": visits}
