"""Algorithm 2 in plain NumPy, to read, copy and change. A copy runs as `--agents my_sew.py`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import Floats, wins
from fpa_gym.utils.memory import require_memory

DUMMY = 3
"""A group has a lower, a middle and an upper expert, which are groups one level down, and this."""


@dataclass(eq=False, kw_only=True)
class PlainSew(BuiltInAgent):
    """SEW as the paper prints it, but with bids capped at the value and each reward added once.

    It bids as `sew` does, a few hundred times more slowly.
    """

    rate: Literal["theory", "experiment"] = "experiment"

    def _make_tables(self) -> Tables:
        depth = max(int(math.log2(self.horizon) / 2), 1)
        require_memory(90 * 4**depth, f"the tables for {depth} levels", "use sew")
        self.levels = range(1, depth + 1)
        self.prices = np.linspace(0.0, 1.0, (2 << depth) + 1)
        # Level n has 2^(n+1) value bins, and in each of them 2^n - 1 groups of four experts.
        sums = {f"sums{n}": np.zeros((2 << n, 4, (1 << n) - 1)) for n in self.levels}
        return sums | {f"visits{n}": np.zeros(2 << n) for n in self.levels}

    def _weights(self, level: int, value: float, groups: int | slice = slice(None)) -> Floats:
        """Step 1, by Algorithm 3: exponential weights in each group, whose gap Δ is 2^(1-level)."""
        own = _bin(level, value)
        t_gap = (self.tables[f"visits{level}"].item(own) + 1) * 2.0 ** (1 - level)
        theory = min(0.25, math.sqrt(math.log(4) / t_gap))
        rate = theory if self.rate == "theory" else 5 / math.sqrt(t_gap)
        sums = self.tables[f"sums{level}"][own, :, groups]
        weights = np.exp(rate * (sums - np.maximum.reduce(sums)))
        return weights / np.add.reduce(weights)

    def _bid(self, value: float, draw: float) -> float:
        """Step 2: follow one expert at each level, until it is a dummy or the levels end."""
        group = 0
        for level in self.levels:
            chances, expert = self._weights(level, value, group).tolist(), 0
            while expert < DUMMY and draw >= chances[expert]:
                draw, expert = draw - chances[expert], expert + 1
            if expert == DUMMY:
                return min((group + 2) / (1 << level), value)
            group, draw = 2 * group + expert, draw / chances[expert]
        return min(self.prices.item(group + 1), value)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        """Step 3: from the last level up, a group earns what its experts earn on average."""
        by_price = np.maximum(value - self.prices, 0.0) * wins(self.prices, hob)
        earned = by_price[1:-1]
        for level in reversed(self.levels):
            dummy = by_price[:: len(by_price) >> level][2:]
            by_expert = np.array([earned[:-2:2], earned[1::2], earned[2::2], dummy])
            earned = np.add.reduce(self._weights(level, value) * by_expert)
            self.tables[f"sums{level}"][_bin(level, value)] += by_expert
            self.tables[f"visits{level}"][_bin(level, value)] += 1

    def _distribution(self, value: float) -> tuple[Floats, Floats]:
        """The chance that step 2 ends on each price."""
        reaching, chances = np.ones(1), np.zeros(len(self.prices))
        for level in self.levels:
            lower, middle, upper, dummy = reaching * self._weights(level, value)
            reaching = np.zeros((2 << level) - 1)
            reaching[:-2:2], reaching[1::2] = lower, middle
            reaching[2::2] += upper
            chances[:: len(chances) >> level][2:] += dummy
        chances[1:-1] += reaching
        return self.prices, chances


def _bin(level: int, value: float) -> int:
    return max(math.ceil(value * (2 << level)) - 1, 0)
