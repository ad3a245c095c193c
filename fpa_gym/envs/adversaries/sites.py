"""Synthetic stand-ins for the paper's three private data sets.

They hold only what the paper says of the data: a month of non-stationary rounds with value > HOB,
a HOB that depends on the value, and each site's mix of discrete and continuous parts. All other
numbers are our choice. Only site A's coupling was fitted, to the paper's correlation of 0.66, and
none may be changed in view of a bidder's result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds

DAYS = 30


@dataclass(eq=False, kw_only=True)
class Site(ObliviousAdversary):
    """A round has a hidden quality, which sets the value, and a demand, which sets the HOB.

    Both are standard normal, with correlation `coupling`. The demand also moves by `volatility`:
    through the day, and from one day to the next.
    """

    coupling: float = 0.6
    volatility: float = 0.3

    notes = ("synthetic: a stand-in for a private data set of the paper, not the data",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_unit("coupling", self.coupling)
        check_unit("volatility", self.volatility)

    def reset(self) -> None:
        self._daily = self.rng.standard_normal(DAYS + 1)
        for day in range(1, DAYS + 1):  # an autoregression of unit variance
            self._daily[day] = 0.8 * self._daily[day - 1] + 0.6 * self._daily[day]

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        days = rounds * (DAYS / self.horizon)
        trend = np.interp(days, np.arange(DAYS + 1), self._daily) + 0.5 * np.sin(2 * np.pi * days)
        values, hobs = np.zeros(len(rounds)), np.zeros(len(rounds))
        while len(again := np.flatnonzero(values <= hobs)):  # the paper kept only value > HOB
            quality, own = self.rng.standard_normal((2, len(again)))
            demand = self.coupling * quality + np.sqrt(1 - self.coupling**2) * own
            values[again] = self.values_of(quality)
            hobs[again] = self.hobs_of(demand + self.volatility * trend[again])
        return values, hobs

    def values_of(self, quality: Floats) -> Floats:
        return 1 / (1 + np.exp(0.6 - 0.9 * quality))

    def hobs_of(self, demand: Floats) -> Floats:
        return 1 / (1 + np.exp(1.7 - 0.8 * demand))


@dataclass(eq=False, kw_only=True)
class SiteA(Site):
    """Synthetic stand-in for the paper's data set A: nine HOBs in ten lie on five prices."""

    coupling: float = 0.647

    def hobs_of(self, demand: Floats) -> Floats:
        hobs = super().hobs_of(demand)
        return _snap_some(self.rng, hobs, np.array([0.05, 0.11, 0.18, 0.29, 0.44]), share=0.9)


class SiteB(Site):
    """Synthetic stand-in for the paper's data set B: continuous values and HOBs."""


class SiteC(Site):
    """Synthetic stand-in for the paper's data set C: four values in five lie on six points."""

    def values_of(self, quality: Floats) -> Floats:
        points = np.array([0.14, 0.23, 0.34, 0.47, 0.62, 0.81])
        return _snap_some(self.rng, super().values_of(quality), points, share=0.8)


def _snap_some(rng: np.random.Generator, numbers: Floats, points: Floats, share: float) -> Floats:
    """Move a random `share` of `numbers` to the nearest of `points`."""
    nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, numbers)]
    return np.where(rng.random(len(numbers)) < share, nearest, numbers)
