"""Two markets in which a bidder that follows the latest outcomes is misled when they are late."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fpa_gym import ObliviousAdversary
from fpa_gym.auction import Floats
from fpa_gym.envs.adversaries.base import Rounds


class Alternating(ObliviousAdversary):
    """The value is 0.9. The HOB is 0.1 for 100 rounds, then 0.5 for 100."""

    delay = 100

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        return np.full(len(rounds), 0.9), np.where(rounds // 100 % 2, 0.5, 0.1)


class Wandering(ObliviousAdversary):
    """The value is uniform. The HOB's log wanders about ln 0.25, by 0.6, with a memory of 200."""

    delay = 1000

    def reset(self) -> None:
        self._level = self.rng.standard_normal()

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        kept, levels = math.exp(-1 / 200), []
        for step in self.rng.normal(0.0, math.sqrt(1 - kept**2), len(rounds)).tolist():
            self._level = kept * self._level + step
            levels.append(self._level)
        return self.rng.random(len(rounds)), np.minimum(0.25 * np.exp(0.6 * np.array(levels)), 1.0)


CASES: dict[str, Any] = {"alternating": Alternating, "wandering": Wandering}
