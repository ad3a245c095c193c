"""A market that clears at a few prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_positive, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class PricePoints(ObliviousAdversary):
    """The value is uniform, and the HOB is one of `prices`, equally likely or by `weights`.

    Args:
        prices: The possible HOBs, each in [0, 1].
        weights: A number above 0 for each price, to which its probability is proportional.
    """

    prices: tuple[float, ...] = (0.12, 0.27, 0.43, 0.61)
    weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._prices = np.array([check_unit("each price", price) for price in self.prices])
        weights = [1.0] * len(self.prices) if self.weights is None else self.weights
        if not 0 < len(self.prices) == len(weights):
            raise UsageError("give at least one price, and as many weights as prices or none")
        self._chances = np.array([check_positive("each weight", weight) for weight in weights])
        self._chances /= self._chances.sum()

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        values = self.rng.random(len(rounds))
        return values, self.rng.choice(self._prices, len(rounds), p=self._chances)
