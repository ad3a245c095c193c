"""Bidders that do not learn, as points of reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import FEEDBACKS, Floats, check_count, check_unit


class FractionBidder(BuiltInAgent):
    """Bids one of a few fractions of the value, each as often."""

    feedbacks = FEEDBACKS
    _fractions: Floats

    def _bid(self, value: float, draw: float) -> float:
        return value * self._fractions.item(int(draw * len(self._fractions)))

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return value * self._fractions, np.full(len(self._fractions), 1 / len(self._fractions))

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        pass

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return values * self._fractions[(draws * len(self._fractions)).astype(np.int64)]


class Truthful(FractionBidder):
    """Bids the value, and so earns nothing."""

    _fractions = np.ones(1)


@dataclass(eq=False, kw_only=True)
class Shade(FractionBidder):
    """Bids a fixed `fraction` of the value."""

    fraction: float = 0.5

    def _make_tables(self) -> Tables:
        self._fractions = np.array([check_unit("fraction", self.fraction)])
        return {}


@dataclass(eq=False, kw_only=True)
class RandomBidder(FractionBidder):
    """Bids at random, on `steps` + 1 evenly spaced prices from 0 to the value."""

    steps: int = 100

    def _make_tables(self) -> Tables:
        self._fractions = np.linspace(0.0, 1.0, check_count("steps", self.steps) + 1)
        return {}
