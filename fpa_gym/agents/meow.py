"""MEOW, the deployed successor of SEW (Zhang et al., KDD 2021).

Each value bin runs exponential weights over its own evenly spaced prices. The kernels do that.
Between their calls, Python adapts the bins on two schedules:

- Every `UPKEEP_ROUNDS` rounds, idle bins merge, busy bins split, and the past is discounted.
- At the start of a day, each bin spreads its prices around its best one and forgets its rewards.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels, play_rounds
from fpa_gym.agents.base.days import Calendar, DailyAgent, day_around
from fpa_gym.auction import Floats, check_positive
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH
from fpa_gym.compiled.rules import wins
from fpa_gym.compiled.weights import PADDING_SCORE, sample_index, softmax_weights

FIRST_BINS = 40
CANDIDATES = 20
"""How many prices a bin has."""
KEPT_EACH_SIDE = 7
"""A new day's prices reach this many of the old spacings to each side of the best price."""
UPKEEP_ROUNDS = 1000
DISCOUNT = 0.99
"""Each upkeep multiplies all counts and rewards by this."""
WARM_UP = 30_000
"""Bins neither split nor merge before this round, because every bin would still look idle."""
SPLIT_AT_AND_MERGE_UNDER = {1: (10_000, 2_500), 2: (4_000, 1_000)}
"""A busy and an idle bin's counts, by revision. Revision 1 has the published ones, swapped."""
LEAST_SPACING = 1 / 128
"""Prices stay this share of the bin's highest value apart, so that they can follow a market."""
_SHORTEST_DAY_FACTOR = 50  # A day lasts at least this many times sqrt(horizon) rounds.
_MOST_BINS = 128  # The discount holds the total count under 100,000, so this is never reached.
_LEAST_WIDTH = 1e-6  # Without it, a value that repeats would split its bin for ever.

# A bin is one row of the table `bins`. Checkpoints store that table, so its columns are fixed.
TOP = 0
"""The column of the bin's highest value."""
COUNT = 1
"""The column of the discounted number of its rounds."""
PRICES = 2
"""The first of the columns of its prices, which rise."""
SUMS = PRICES + CANDIDATES
"""The first of the columns of those prices' discounted total rewards."""
PADDING = SUMS + CANDIDATES
"""From this column on, `PADDING_SCORE` pads the rewards to whole vector lanes."""


class MeowState(NamedTuple):
    """What the kernels read and write."""

    bins: Floats
    """A row for each bin, by rising value. The unused rows after them have an infinite `TOP`."""
    rate: float
    """The learning rate, which is constant."""
    weights: Floats
    """Scratch: the weights of one bin's prices."""


@inlined
def _bin_index(bins: Floats, value: float) -> int:
    """Return the row of the bin that holds this value."""
    index = 0
    while bins[index, TOP] < value:
        index += 1
    return index


@lean_kernel
def draw_bid(state: MeowState, value: float, draw: float) -> float:
    """Sample a price of the value's bin by its weight, and return it capped at the value."""
    row = state.bins[_bin_index(state.bins, value)]
    total_weight = softmax_weights(row, SUMS, CANDIDATES, state.rate, state.weights)
    choice, _ = sample_index(state.weights, CANDIDATES, draw * total_weight)
    return min(row[PRICES + choice], value)


@kernel
def bid_distribution(state: MeowState, value: float) -> tuple[Floats, Floats]:
    """Return the prices of the value's bin, and the probability of each."""
    row = state.bins[_bin_index(state.bins, value)]
    total_weight = softmax_weights(row, SUMS, CANDIDATES, state.rate, state.weights)
    return row[PRICES:SUMS], state.weights[:CANDIDATES] / total_weight


@lean_kernel
def learn(state: MeowState, value: float, hob: float) -> None:
    """Count the round in the value's bin, and add what each of its prices would have earned."""
    row = state.bins[_bin_index(state.bins, value)]
    row[COUNT] += 1
    for choice in range(CANDIDATES):
        price = row[PRICES + choice]
        if wins(price, hob) and price < value:
            row[SUMS + choice] += value - price


@kernel
def play(state: MeowState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, with the bins held fixed, and return the bids."""
    return play_rounds(draw_bid, learn, state, values, hobs, draws)


@dataclass(eq=False, kw_only=True)
class Meow(CompiledAgent, DailyAgent):
    """Exponential weights over 20 prices in value bins that split, merge and move their prices.

    This is MEOW (Zhang et al., KDD 2021), with constants that suit shorter runs; docs/agents.md
    lists them. It needs every HOB.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Seeds its random bids. By default they differ from run to run.
        window: The length of a day in rounds. Prices move, and rewards are forgotten, once a day.
            By default days follow `day_starts`, or else last 50 sqrt(T) rounds.
        day_starts: The rounds, counted from 0, at which a new day begins. Days of fewer than
            50 sqrt(T) rounds are joined.
        rate: The learning rate. The published one is 1 for values up to 100, which is 100 here.
        revision: 1 has no warm-up, and price ranges that only narrow. It is far weaker than 2, and
            exists so that checkpoints of format 1 go on as they were.

    Raises:
        UsageError: If `window` or `rate` is not positive, or `day_starts` do not rise.

    >>> agent = Meow(horizon=1000, seed=0)
    >>> bids = agent.play([0.8] * 1000, [0.3] * 1000)  # values, and HOBs
    >>> round(agent.bid(0.8), 2)
    0.32
    """

    rate: float = 100.0
    revision: Literal[1, 2] = 2

    _kernels = Kernels(draw_bid, bid_distribution, learn, play)

    def _make_tables(self) -> Tables:
        self._days = self._calendar()
        row_length = SUMS + WIDTH * math.ceil(CANDIDATES / WIDTH)
        bins = np.zeros((_MOST_BINS, row_length))
        bins[:, TOP] = np.inf
        bins[:, PADDING:] = PADDING_SCORE
        bins[:FIRST_BINS, TOP] = np.arange(1, FIRST_BINS + 1) / FIRST_BINS
        bins[:FIRST_BINS, PRICES:SUMS] = np.arange(CANDIDATES) / CANDIDATES
        if self.revision > 1:  # A price above all of the bin's values would be wasted.
            bins[:FIRST_BINS, PRICES:SUMS] *= bins[:FIRST_BINS, [TOP]]
        rate = check_positive("rate", self.rate)
        self._state = MeowState(bins, rate, weights=np.zeros(row_length))
        return {"bins": bins, "rounds": np.zeros(1, np.int64)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"revision": 1} | state)  # A pickle of release 0.1.0 has no revision.

    def _calendar(self) -> Calendar:
        """Return the days, with short ones joined, because each new day forgets all rewards."""
        starts, later_length = super()._calendar()
        if self.window is not None or self.revision == 1:
            return starts, later_length
        shortest = round(_SHORTEST_DAY_FACTOR * math.sqrt(self.horizon))
        kept_starts = [0]
        for start in starts.tolist():
            if start >= kept_starts[-1] + shortest:
                kept_starts.append(start)
        if self.day_starts is None:
            return np.array(kept_starts), shortest
        return np.array(kept_starts), max(shortest, later_length)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        super()._learn(value, bid, won, hob)
        self._advance(1)

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        """Call the kernel for each run of rounds up to the next upkeep or new day."""
        bids = np.empty(len(values))
        done = 0
        while done < len(values):
            now = self.tables["rounds"].item()
            _, next_day = day_around(self._days, now)
            until_upkeep = UPKEEP_ROUNDS - now % UPKEEP_ROUNDS
            rounds = min(next_day - now, until_upkeep, len(values) - done)
            part = slice(done, done + rounds)
            bids[part] = super()._play(values[part], hobs[part], draws[part])
            self._advance(rounds)
            done += rounds
        return bids

    def _advance(self, rounds: int) -> None:
        """Count rounds that were learned, and adapt the bins if an upkeep or a new day is due."""
        self.tables["rounds"] += rounds
        now = self.tables["rounds"].item()
        table = self.tables["bins"]
        if now % UPKEEP_ROUNDS == 0:
            bins = self._rebalanced(list(table[table[:, TOP] <= 1.0]), now)
            table[: len(bins)] = bins
            table[len(bins) :, TOP] = np.inf
            _scale_history(table, DISCOUNT)
        day_start, _ = day_around(self._days, now)
        if day_start == now:
            last_bin = table[:, TOP].searchsorted(1.0)
            for row in table[: last_bin + 1]:
                _recentre_prices(row, may_leave_range=self.revision > 1)

    def _rebalanced(self, bins: list[Floats], now: int) -> list[Floats]:
        """Return the bins after merging until none is idle, and splitting until none is busy."""
        busy, idle = SPLIT_AT_AND_MERGE_UNDER[self.revision]
        if self.revision == 1:  # It makes one pass of each, from the first upkeep on.
            return _merge_idle(_split_busy(bins, busy), idle)
        if now < WARM_UP:
            return bins
        while len(merged := _merge_idle(bins, idle)) < len(bins):
            bins = merged
        # Half of a busy bin is never idle, so splitting calls for no more merging.
        while len(split := _split_busy(bins, busy)) > len(bins):
            bins = split
        return bins


def _scale_history(rows: Floats, factor: float) -> None:
    """Multiply the count and the rewards of one bin, or of a table of bins, in place."""
    rows[..., COUNT] *= factor
    rows[..., SUMS:PADDING] *= factor


def _split_busy(bins: list[Floats], busy: int) -> list[Floats]:
    """Return the bins with each busy one cut in halves, which share its history equally."""
    result: list[Floats] = []
    bottom = 0.0
    for row in bins:
        if row[COUNT] >= busy and row[TOP] - bottom > _LEAST_WIDTH:
            _scale_history(row, 0.5)
            lower_half = row.copy()
            lower_half[TOP] = (bottom + row[TOP]) / 2
            result.append(lower_half)
        result.append(row)
        bottom = row[TOP]
    return result


def _merge_idle(bins: list[Floats], idle: int) -> list[Floats]:
    """Return the bins after one pass that merges each idle one with its less busy neighbour.

    The busier of the two keeps its prices and rewards, and takes over both ranges and counts.
    """
    bins = list(bins)
    index = 0
    while index < len(bins) and len(bins) > 1:
        if bins[index][COUNT] < idle:
            neighbours = [other for other in (index - 1, index + 1) if 0 <= other < len(bins)]
            partner = min(neighbours, key=lambda other: bins[other][COUNT])
            index = min(index, partner)
            lower, upper = bins[index : index + 2]
            merged = upper if upper[COUNT] > lower[COUNT] else lower
            merged[TOP] = upper[TOP]
            merged[COUNT] = lower[COUNT] + upper[COUNT]
            bins[index : index + 2] = [merged]
        index += 1
    return bins


def _recentre_prices(row: Floats, may_leave_range: bool) -> None:
    """Spread a bin's prices around the one that earned most, and forget their rewards."""
    prices = row[PRICES:SUMS]
    reward_sums = row[SUMS:PADDING]
    if reward_sums.max() <= 0:  # Nothing was earned, so there is no best price.
        return
    best = prices[np.argmax(reward_sums)]
    reach = KEPT_EACH_SIDE * (prices[1] - prices[0])
    if may_leave_range:
        reach = max(reach, (CANDIDATES - 1) / 2 * LEAST_SPACING * row[TOP])
        centre = min(max(best, reach), 1 - reach)  # This keeps all prices in [0, 1].
        lowest = centre - reach
        highest = centre + reach
    else:
        lowest = max(best - reach, prices[0])
        highest = min(best + reach, prices[-1])
    prices[:] = np.linspace(lowest, highest, CANDIDATES)
    reward_sums[:] = 0.0
