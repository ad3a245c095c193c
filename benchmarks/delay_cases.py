"""Two markets in which a bidder that follows the latest outcomes is misled when they are late."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fpa_gym import ObliviousAdversary
from fpa_gym.auction import Floats
from fpa_gym.envs.adversaries.base import RoundNumbers


class Alternating(ObliviousAdversary):
    """A market whose HOB is 0.1 for 100 rounds and then 0.5 for 100, in turn. The value is 0.9."""

    delay = 100
    """The delay, in rounds, that this market is played with."""

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        values = np.full(len(rounds), 0.9)
        in_high_phase = (rounds // 100) % 2 == 1
        hobs = np.where(in_high_phase, 0.5, 0.1)
        return values, hobs


class Wandering(ObliviousAdversary):
    """A market with uniform values, whose log HOB is an autoregressive process of order 1.

    The process has the mean ln 0.25, the standard deviation 0.6, and a correlation time of 200
    rounds. HOBs are capped at 1.
    """

    delay = 1000
    """The delay, in rounds, that this market is played with."""

    def reset(self) -> None:
        # The level is the log HOB, standardised to mean 0 and variance 1.
        self._level = self.rng.standard_normal()

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        correlation = math.exp(-1 / 200)
        # Innovations of this size keep the level's variance at 1.
        innovations = self.rng.normal(0.0, math.sqrt(1 - correlation**2), len(rounds))
        levels = []
        for innovation in innovations.tolist():
            self._level = correlation * self._level + innovation
            levels.append(self._level)
        values = self.rng.random(len(rounds))
        hobs = np.minimum(0.25 * np.exp(0.6 * np.array(levels)), 1.0)
        return values, hobs


CASES: dict[str, Any] = {"alternating": Alternating, "wandering": Wandering}
