"""A market that changes abruptly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_count, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds


@dataclass(eq=False, kw_only=True)
class Shift(ObliviousAdversary):
    """The HOB's mean jumps between `regimes` levels, evenly spread from `low` to `high`.

    Each holds for an equal part of the episode, in an order that comes from the seed. The value
    is uniform and independent of the HOB.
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

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        values = self.rng.random(len(rounds))
        return values, self.noisy(self._levels[rounds * self.regimes // self.horizon], self.noise)
