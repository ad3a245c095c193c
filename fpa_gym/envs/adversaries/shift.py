"""A market that changes abruptly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_count, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class Shift(ObliviousAdversary):
    """The HOB's mean jumps between `regimes` levels, evenly spread from `low` to `high`.

    Each level holds for an equal part of the episode, in an order that comes from the seed. The
    HOB is the level plus normal noise, clipped to [0, 1]. The value is uniform and independent.

    Args:
        regimes: The number of levels.
        low: The lowest level, in [0, 1].
        high: The highest level, in [0, 1].
        noise: The standard deviation of the noise, in [0, 1].
    """

    regimes: int = 5
    low: float = 0.1
    high: float = 0.6
    noise: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("regimes", self.regimes)
        for name in ("low", "high", "noise"):
            check_unit(name, getattr(self, name))

    def reset(self) -> None:
        self._levels = self.rng.permutation(np.linspace(self.low, self.high, self.regimes))

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        values = self.rng.random(len(rounds))
        regime_of_round = rounds * self.regimes // self.horizon
        return values, self.noisy(self._levels[regime_of_round], self.noise)
