"""The two-point construction behind the sqrt(T) lower bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_positive
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class LowerBound(ObliviousAdversary):
    """Two HOB laws too close to tell apart, whose best bids differ: regret of order sqrt(T).

    The value is 1. The HOB is 1/3 with probability 1/2 + `side` × `gap` / sqrt(T), else 2/3.
    `side` is 1 or -1; by default the seed picks it.
    """

    gap: float = 0.25
    side: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("gap", self.gap)
        if self.side not in (1, -1, None):
            raise UsageError(f"side must be 1 or -1, got {self.side!r}")

    def reset(self) -> None:
        side = self.side or self.rng.choice([1, -1])
        self._chance_of_low = 0.5 + side * self.gap / np.sqrt(self.horizon)

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        low = self.rng.random(len(rounds)) < self._chance_of_low
        return np.ones(len(rounds)), np.where(low, 1 / 3, 2 / 3)
