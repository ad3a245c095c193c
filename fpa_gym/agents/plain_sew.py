"""Algorithm 2 in plain NumPy, to read, copy and change. A copy runs as `--agents my_sew.py`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fpa_gym.agents import TableAgent
from fpa_gym.auction import Floats, wins

DUMMY = 3
"""The index of a group's dummy expert. Before it come the lower, middle and upper expert."""


@dataclass(eq=False, kw_only=True)
class PlainSew(TableAgent):
    """SEW as the paper prints it, but with bids capped at the value and each reward added once.

    The method is Successive Exponential Weighting, Algorithm 2 of Han, Zhou, Flores, Ordentlich
    and Weissman, *Learning to Bid Optimally and Efficiently in Adversarial First-price Auctions*.
    This class bids as `sew` does, a few hundred times more slowly.

    Level l has 2^(l+1) value bins, and in each of them 2^l - 1 groups of four experts. Group g
    bids in (g, g + 2] / 2^l. Its lower, middle and upper expert are the groups 2g, 2g + 1 and
    2g + 2 one level down, or fixed prices at the last level. Its dummy bids the top of its range.

    Args:
        horizon: The number of rounds T. There are floor(log2 sqrt(T)) levels, and at least one.
        seed: The seed of its random bids. The default, None, takes a fresh one.
        rate: The learning rate at the t-th visit to a value bin of level l, with Δ = 2^(1-l).
            `experiment`, the default, is the 5 / sqrt(tΔ) of the paper's experiments. `theory` is
            Algorithm 3's min(1/4, sqrt(ln 4 / (tΔ))).

    Raises:
        UsageError: If the horizon is invalid, or its tables would not fit in memory.

    Example:
        >>> PlainSew(horizon=4).bid_distribution(0.6)
        (array([0.25, 0.5 , 0.6 ]), array([0.25, 0.25, 0.5 ]))
    """

    rate: Literal["theory", "experiment"] = "experiment"

    @cached_property
    def levels(self) -> range:
        """The levels, from 1 to floor(log2 sqrt(T))."""
        depth = max(int(math.log2(self.horizon) / 2), 1)
        return range(1, depth + 1)

    @cached_property
    def prices(self) -> Floats:
        """All prices that can be bid, evenly spaced from 0 to 1."""
        return np.linspace(0.0, 1.0, (2 << len(self.levels)) + 1)

    def table_shapes(self) -> dict[str, tuple[int, ...]]:
        """Each level keeps its experts' summed rewards, and the visits to each value bin."""
        shapes: dict[str, tuple[int, ...]] = {}
        for level in self.levels:
            value_bins = 2 << level
            groups = (1 << level) - 1
            shapes[f"sums{level}"] = (value_bins, 4, groups)
            shapes[f"visits{level}"] = (value_bins,)
        return shapes

    def _weights(self, level: int, value: float, groups: int | slice = slice(None)) -> Floats:
        """Step 1, by Algorithm 3: return the probabilities of the four experts in `groups`."""
        value_bin = _bin(level, value)
        visit = self.tables[f"visits{level}"].item(value_bin) + 1
        gap = 2.0 ** (1 - level)
        if self.rate == "theory":
            rate = min(0.25, math.sqrt(math.log(4) / (visit * gap)))
        else:
            rate = 5 / math.sqrt(visit * gap)
        sums = self.tables[f"sums{level}"][value_bin, :, groups]
        weights = np.exp(rate * (sums - np.maximum.reduce(sums)))
        return weights / np.add.reduce(weights)

    def choose_bid(self, value: float, draw: float) -> float:
        """Step 2: follow one expert at each level, until it is a dummy or the levels end."""
        group = 0
        for level in self.levels:
            probabilities = self._weights(level, value, group).tolist()
            expert = 0
            while expert < DUMMY and draw >= probabilities[expert]:
                draw -= probabilities[expert]
                expert += 1
            if expert == DUMMY:
                return min((group + 2) / (1 << level), value)
            group = 2 * group + expert
            draw /= probabilities[expert]  # What is left of the draw is uniform again.
        return min(self.prices.item(group + 1), value)

    def learn(self, value: float, hob: float) -> None:
        """Step 3: from the last level up, a group earns what its experts earn on average."""
        by_price = np.maximum(value - self.prices, 0.0) * wins(self.prices, hob)
        earned = by_price[1:-1]  # The last level's experts are all prices but 0 and 1.
        for level in reversed(self.levels):
            dummy = by_price[self._dummy_prices(level)]
            by_expert = np.array([earned[:-2:2], earned[1::2], earned[2::2], dummy])
            earned = np.add.reduce(self._weights(level, value) * by_expert)
            self.tables[f"sums{level}"][_bin(level, value)] += by_expert
            self.tables[f"visits{level}"][_bin(level, value)] += 1

    def bid_probabilities(self, value: float) -> tuple[Floats, Floats]:
        """Return the prices, and the probability that step 2 ends on each."""
        probabilities = np.zeros(len(self.prices))
        reaching = np.ones(1)  # The probability that step 2 reaches each group of this level.
        for level in self.levels:
            lower, middle, upper, dummy = reaching * self._weights(level, value)
            reaching = np.zeros((2 << level) - 1)
            reaching[:-2:2] += lower
            reaching[1::2] += middle
            reaching[2::2] += upper
            probabilities[self._dummy_prices(level)] += dummy
        probabilities[1:-1] += reaching
        return self.prices, probabilities

    def _dummy_prices(self, level: int) -> slice:
        """Return where in `prices` the dummies' bids are: (g + 2) / 2^level for each group g."""
        step = len(self.prices) >> level
        return slice(2 * step, None, step)


def _bin(level: int, value: float) -> int:
    """Return which of the level's equal bins, each open below, holds the value."""
    return max(math.ceil(value * (2 << level)) - 1, 0)
