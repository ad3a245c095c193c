"""SEW in plain NumPy, vectorised by level: the yardstick for speed, and a twin for the tests."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.auction import Floats


class PlainSew:
    """Algorithm 2 as printed, but with bids capped at the value and each reward added once."""

    def __init__(self, horizon: int, rate: str = "experiment", seed: int = 0) -> None:
        self.rate, self.rng = rate, np.random.default_rng(seed)
        self.depth = max(int(math.log2(horizon) / 2), 1)
        levels = self.levels = range(1, self.depth + 1)
        self.visits = {level: np.zeros(2 << level) for level in levels}
        self.regular = {level: np.zeros((2 << level, (2 << level) - 1)) for level in levels}
        self.dummy = {level: np.zeros((2 << level, (1 << level) - 1)) for level in levels}
        self.dummy_bids = {level: np.arange(2, (1 << level) + 1) / (1 << level) for level in levels}
        self.last_bids = np.arange(1, 2 << self.depth) / (2 << self.depth)

    def round(self, value: float, hob: float) -> tuple[float, float]:
        """Play one round. Returns the bid and the expected reward."""
        bins = {level: max(math.ceil(value * (2 << level)) - 1, 0) for level in self.levels}
        chances = {level: self._weigh(level, bins[level]) for level in self.levels}
        bid = min(self._walk_down(chances), value)

        earned = _capped_reward(self.last_bids, value, hob)
        for level in reversed(self.levels):
            dummy = _capped_reward(self.dummy_bids[level], value, hob)
            self.regular[level][bins[level]] += earned
            self.dummy[level][bins[level]] += dummy
            earned = (chances[level] * in_groups(earned, dummy)).sum(axis=0)
        return bid, float(earned[0])

    def _weigh(self, level: int, index: int) -> Floats:
        self.visits[level][index] += 1
        scaled_visits = self.visits[level][index] * 2.0 ** (1 - level)
        if self.rate == "theory":
            rate = min(0.25, math.sqrt(math.log(4) / scaled_visits))
        else:
            rate = 5 / math.sqrt(scaled_visits)
        scores = in_groups(self.regular[level][index], self.dummy[level][index])
        weights = np.exp(rate * (scores - scores.max(axis=0)))
        return weights / weights.sum(axis=0)

    def _walk_down(self, chances: dict[int, Floats]) -> float:
        group = 0
        for level in self.levels:
            choice = int(np.searchsorted(chances[level][:3, group].cumsum(), self.rng.random()))
            if choice == 3:
                return self.dummy_bids[level][group]
            group = 2 * group + choice
        return self.last_bids[group]


def in_groups(regular: Floats, dummy: Floats) -> Floats:
    """Rows of lower, middle, upper and dummy experts; a column for each group."""
    return np.array([regular[:-2:2], regular[1::2], regular[2::2], dummy])


def _capped_reward(bids: Floats, value: float, hob: float) -> Floats:
    capped = np.minimum(bids, value)
    return (value - capped) * (capped >= hob)
