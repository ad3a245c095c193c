"""The two-point construction behind the sqrt(T) lower bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_positive
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class LowerBound(ObliviousAdversary):
    """Two HOB distributions too close to tell apart, which force regret of order sqrt(T).

    The value is 1. In an episode of T rounds, the HOB is 1/3 with probability
    1/2 + `side` × `gap` / sqrt(T), and else 2/3. The paper only cites a lower bound of order
    sqrt(T); this two-point market is fpa-gym's own.

    Args:
        gap: How far the probability is from 1/2, in units of 1 / sqrt(T). It is above 0.
        side: 1 makes 1/3 the best bid, and -1 makes it 2/3. By default the seed picks one.
    """

    gap: float = 0.25
    side: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("gap", self.gap)
        if self.side not in (1, -1, None):
            raise UsageError(f"side must be 1 or -1, got {self.side!r}")

    def reset(self) -> None:
        side = self.rng.choice([1, -1]) if self.side is None else self.side
        self._chance_of_low = 0.5 + side * self.gap / np.sqrt(self.horizon)

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        low = self.rng.random(len(rounds)) < self._chance_of_low
        return np.ones(len(rounds)), np.where(low, 1 / 3, 2 / 3)
