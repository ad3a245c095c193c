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
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers

DAYS = 30


@dataclass(eq=False, kw_only=True)
class Site(ObliviousAdversary):
    """The model behind the three sites. An episode of any horizon spans 30 days.

    A round has a hidden quality, which sets the value, and a demand, which sets the HOB. Both
    are standard normal. The demand also follows a trend, through the day and from day to day.

    Args:
        coupling: The correlation of quality and demand, in [0, 1].
        volatility: The weight of the trend in the demand, in [0, 1].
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
        for day in range(1, DAYS + 1):  # This is an autoregression of unit variance.
            self._daily[day] = 0.8 * self._daily[day - 1] + 0.6 * self._daily[day]

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        days = rounds * (DAYS / self.horizon)
        trend = np.interp(days, np.arange(DAYS + 1), self._daily) + 0.5 * np.sin(2 * np.pi * days)
        values = np.zeros(len(rounds))
        hobs = np.zeros(len(rounds))
        # The paper kept only rounds with value > HOB, so each is drawn until it is one of those.
        to_draw = np.arange(len(rounds))
        while len(to_draw):
            quality, independent = self.rng.standard_normal((2, len(to_draw)))
            demand = self.coupling * quality + np.sqrt(1 - self.coupling**2) * independent
            values[to_draw] = self.values_of(quality)
            hobs[to_draw] = self.hobs_of(demand + self.volatility * trend[to_draw])
            to_draw = np.flatnonzero(values <= hobs)
        return values, hobs

    def values_of(self, quality: Floats) -> Floats:
        """Map each round's quality to its value in (0, 1), by a logistic curve."""
        return 1 / (1 + np.exp(0.6 - 0.9 * quality))

    def hobs_of(self, demand: Floats) -> Floats:
        """Map each round's demand to its HOB in (0, 1), by a logistic curve."""
        return 1 / (1 + np.exp(1.7 - 0.8 * demand))


@dataclass(eq=False, kw_only=True)
class SiteA(Site):
    """Synthetic stand-in for the paper's data set A: nine HOBs in ten lie on five prices.

    An episode spans 30 days, and the value exceeds the HOB in every round.

    Args:
        coupling: The correlation of the hidden draws behind the value and the HOB, in [0, 1].
            The default gives the paper's correlation of 0.66 between the two.
        volatility: How strongly the HOB moves through the day and between days, in [0, 1].
    """

    coupling: float = 0.647

    def hobs_of(self, demand: Floats) -> Floats:
        hobs = super().hobs_of(demand)
        return _snap_some(self.rng, hobs, np.array([0.05, 0.11, 0.18, 0.29, 0.44]), share=0.9)


class SiteB(Site):
    """Synthetic stand-in for the paper's data set B: continuous values and HOBs.

    An episode spans 30 days, and the value exceeds the HOB in every round.

    Args:
        coupling: The correlation of the hidden draws behind the value and the HOB, in [0, 1].
        volatility: How strongly the HOB moves through the day and between days, in [0, 1].
    """


class SiteC(Site):
    """Synthetic stand-in for the paper's data set C: four values in five lie on six points.

    An episode spans 30 days, and the value exceeds the HOB in every round.

    Args:
        coupling: The correlation of the hidden draws behind the value and the HOB, in [0, 1].
        volatility: How strongly the HOB moves through the day and between days, in [0, 1].
    """

    def values_of(self, quality: Floats) -> Floats:
        points = np.array([0.14, 0.23, 0.34, 0.47, 0.62, 0.81])
        return _snap_some(self.rng, super().values_of(quality), points, share=0.8)


def _snap_some(rng: np.random.Generator, numbers: Floats, points: Floats, share: float) -> Floats:
    """Move a random `share` of `numbers` to the nearest of `points`."""
    midpoints = (points[1:] + points[:-1]) / 2
    nearest = points[np.searchsorted(midpoints, numbers)]
    return np.where(rng.random(len(numbers)) < share, nearest, numbers)
