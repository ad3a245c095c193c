"""Bidders that do not learn, as points of reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import FEEDBACKS, Floats, check_count, check_unit


class FractionBidder(BuiltInAgent):
    """A bidder that multiplies the value by one of `_fractions`, chosen uniformly at random."""

    feedbacks = FEEDBACKS
    _fractions: Floats

    def _bid(self, value: float, draw: float) -> float:
        return value * self._fractions.item(int(draw * len(self._fractions)))

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        count = len(self._fractions)
        return value * self._fractions, np.full(count, 1 / count)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        pass

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        choices = (draws * len(self._fractions)).astype(np.int64)
        return values * self._fractions[choices]


class Truthful(FractionBidder):
    """Bids the value, and so earns nothing.

    That is the best strategy in a second-price auction. Here it shows what not shading costs.

    Args:
        horizon: Has no effect on its bids.
        seed: Has no effect on its bids.

    >>> Truthful(seed=0).bid(0.8)
    0.8
    """

    _fractions = np.ones(1)


@dataclass(eq=False, kw_only=True)
class Shade(FractionBidder):
    """Bids a fixed `fraction` of the value.

    This is linear bid shading without learning, as a point of reference.

    Args:
        horizon: Has no effect on its bids.
        seed: Has no effect on its bids.
        fraction: The share of the value that it bids, from 0 to 1.

    Raises:
        UsageError: If `fraction` is out of range.

    >>> Shade(seed=0, fraction=0.25).bid(0.8)
    0.2
    """

    fraction: float = 0.5

    def _make_tables(self) -> Tables:
        self._fractions = np.array([check_unit("fraction", self.fraction)])
        return {}


@dataclass(eq=False, kw_only=True)
class RandomBidder(FractionBidder):
    """Bids at random, on `steps` + 1 evenly spaced prices from 0 to the value.

    Each price is equally likely. It does not learn, and serves as a point of reference.

    Args:
        horizon: Has no effect on its bids.
        seed: Seeds its random bids. By default they differ from run to run.
        steps: How many equal steps lie between the bid 0 and the value.

    Raises:
        UsageError: If `steps` is not a positive whole number.

    >>> RandomBidder(seed=0, steps=4).play([1.0] * 4, [0.3] * 4).tolist()  # values, and HOBs
    [1.0, 0.25, 0.0, 0.5]
    """

    steps: int = 100

    def _make_tables(self) -> Tables:
        self._fractions = np.linspace(0.0, 1.0, check_count("steps", self.steps) + 1)
        return {}
