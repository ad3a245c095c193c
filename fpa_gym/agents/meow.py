"""MEOW, the deployed successor of SEW (Zhang et al., KDD 2021)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.agents.base.days import DailyAgent, day_around
from fpa_gym.auction import Floats, Indices, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH
from fpa_gym.compiled.rules import wins
from fpa_gym.compiled.weights import NEVER, pick, weigh

FIRST_BINS, CANDIDATES, KEPT_EACH_SIDE = 40, 20, 7
UPKEEP_ROUNDS, DISCOUNT = 1000, 0.99
WARM_UP = 30_000
"""Rounds before bins split or merge. Until then every count would look idle."""
SPLIT_AT_AND_MERGE_UNDER = {1: (10_000, 2_500), 2: (4_000, 1_000)}
"""By revision. The first are the published counts, which suit far longer runs."""
LEAST_SPACING = 1 / 128
"""Of a bin's prices, over its highest value: a narrower range could not follow a market."""
_MOST_BINS = 128  # the discount holds the total count under 100,000, so this is never reached
_LEAST_WIDTH = 1e-6  # a value that repeats would split its bin for ever

TOP, COUNT, PRICES, SUMS = 0, 1, 2, 2 + CANDIDATES
State = tuple[Floats, float, Floats]
"""A row for each bin, with the columns above, and rows with an infinite top after them; rate;
scratch."""


@inlined
def _row_of(bins: Floats, value: float) -> int:
    index = 0
    while bins[index, TOP] < value:
        index += 1
    return index


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    bins, rate, weights = state
    row = bins[_row_of(bins, value)]
    choice, _ = pick(weights, CANDIDATES, draw * weigh(row, SUMS, CANDIDATES, rate, weights))
    return min(row[PRICES + choice], value)


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    bins, rate, weights = state
    row = bins[_row_of(bins, value)]
    summed = weigh(row, SUMS, CANDIDATES, rate, weights)
    return row[PRICES:SUMS], weights[:CANDIDATES] / summed


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    row = state[0][_row_of(state[0], value)]
    row[COUNT] += 1
    for choice in range(CANDIDATES):
        if wins(row[PRICES + choice], hob) and row[PRICES + choice] < value:
            row[SUMS + choice] += value - row[PRICES + choice]


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class Meow(CompiledAgent, DailyAgent):
    """Exponential weights over 20 prices in value bins that split, merge and move their prices.

    The published rate is 1 for values up to 100, so `rate` is 100 here. Prices move after each
    `window` rounds, by default 50 sqrt(T). `revision=1` has no warm-up, and price ranges that only
    narrow; it is far weaker, and is what a checkpoint of format 1 goes on as.
    """

    rate: float = 100.0
    revision: Literal[1, 2] = 2

    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        self._days = self._calendar()
        bins = np.zeros((_MOST_BINS, SUMS + CANDIDATES + -CANDIDATES % WIDTH))
        bins[:, TOP], bins[:, SUMS + CANDIDATES :] = np.inf, NEVER
        bins[:FIRST_BINS, TOP] = np.arange(1, FIRST_BINS + 1) / FIRST_BINS
        bins[:FIRST_BINS, PRICES:SUMS] = np.arange(CANDIDATES) / CANDIDATES
        if self.revision > 1:  # a price above the bin's values would be wasted
            bins[:FIRST_BINS, PRICES:SUMS] *= bins[:FIRST_BINS, [TOP]]
        self._state = (bins, check_positive("rate", self.rate), np.zeros(bins.shape[1]))
        return {"bins": bins, "rounds": np.zeros(1, np.int64)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"revision": 1} | state)  # a pickle of release 0.1.0 has none

    def _calendar(self) -> tuple[Indices, int]:
        """Each new day forgets all rewards, so days of few rounds are joined."""
        starts, length = super()._calendar()
        if self.window is not None or self.revision == 1:
            return starts, length
        least, kept = round(50 * math.sqrt(self.horizon)), [0]
        for start in starts.tolist():
            kept += [start] * (start >= kept[-1] + least)
        return np.array(kept), least if self.day_starts is None else max(least, length)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        super()._learn(value, bid, won, hob)
        self._advance(1)

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        bids, done = np.empty(len(values)), 0
        while done < len(values):
            now = self.tables["rounds"].item()
            quiet = min(day_around(self._days, now)[1] - now, UPKEEP_ROUNDS - now % UPKEEP_ROUNDS)
            part = slice(done, min(done + quiet, len(values)))
            bids[part] = super()._play(values[part], hobs[part], draws[part])
            self._advance(part.stop - done)
            done = part.stop
        return bids

    def _advance(self, rounds: int) -> None:
        self.tables["rounds"] += rounds
        now, table = self.tables["rounds"].item(), self.tables["bins"]
        if now % UPKEEP_ROUNDS == 0:
            bins = self._rebalanced(list(table[table[:, TOP] <= 1.0]), now)
            table[: len(bins)], table[len(bins) :, TOP] = bins, np.inf
            _scale(table, DISCOUNT)
        if day_around(self._days, now)[0] == now:
            for row in table[table[:, TOP].searchsorted(1.0) :: -1]:
                _respread(row, may_move=self.revision > 1)

    def _rebalanced(self, bins: list[Floats], now: int) -> list[Floats]:
        """Merge until no bin is idle, then split until none is busy. No half is idle."""
        busy, idle = SPLIT_AT_AND_MERGE_UNDER[self.revision]
        if self.revision == 1:
            return _merged(_split(bins, busy), idle)
        for change, count in ((_merged, idle), (_split, busy)) if now >= WARM_UP else ():
            while len(changed := change(list(bins), count)) != len(bins):
                bins = changed
        return bins


def _scale(rows: Floats, factor: float) -> None:
    rows[..., COUNT] *= factor
    rows[..., SUMS : SUMS + CANDIDATES] *= factor


def _split(bins: list[Floats], busy: int) -> list[Floats]:
    result: list[Floats] = []
    for row in bins:
        bottom = result[-1][TOP] if result else 0.0
        if row[COUNT] >= busy and row[TOP] - bottom > _LEAST_WIDTH:
            _scale(row, 0.5)
            result.append(row.copy())
            result[-1][TOP] = (bottom + row[TOP]) / 2
        result.append(row)
    return result


def _merged(bins: list[Floats], idle: int) -> list[Floats]:
    index = 0
    while index < len(bins) and len(bins) > 1:
        if bins[index][COUNT] < idle:
            neighbours = [other for other in (index - 1, index + 1) if 0 <= other < len(bins)]
            index = min(index, min(neighbours, key=lambda other: bins[other][COUNT]))
            pair = bins[index : index + 2]
            larger = max(pair, key=lambda row: row[COUNT])
            larger[TOP], larger[COUNT] = pair[1][TOP], pair[0][COUNT] + pair[1][COUNT]
            bins[index : index + 2] = [larger]
        index += 1
    return bins


def _respread(row: Floats, may_move: bool) -> None:
    prices, sums = row[PRICES:SUMS], row[SUMS : SUMS + CANDIDATES]
    if sums.max() > 0:  # else there is no best price to close in on
        best, reach = prices[np.argmax(sums)], KEPT_EACH_SIDE * (prices[1] - prices[0])
        if may_move:
            reach = max(reach, (CANDIDATES - 1) / 2 * LEAST_SPACING * row[TOP])
            centre = min(max(best, reach), 1 - reach)
            ends = centre - reach, centre + reach
        else:
            ends = max(best - reach, prices[0]), min(best + reach, prices[-1])
        prices[:], sums[:] = np.linspace(*ends, CANDIDATES), 0.0
