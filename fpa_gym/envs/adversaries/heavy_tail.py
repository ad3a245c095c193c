"""A market in which a few rounds are worth most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_positive, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class HeavyTail(ObliviousAdversary):
    """Values are Pareto from `least` up, with the exponent `tail`, and capped at 1.

    The HOB is log-normal, and capped at 1 too. Its median is half of
    `least × (value / least)^elasticity`: others want the valuable rounds too, but less so.

    Args:
        least: The lowest value, in (0, 1].
        tail: The Pareto exponent, above 0. A lower one gives a heavier tail.
        elasticity: The exponent with which the median HOB follows the value, in [0, 1].
        noise: The standard deviation of the HOB's logarithm, above 0.
    """

    least: float = 0.001
    tail: float = 1.2
    elasticity: float = 0.5
    noise: float = 0.7

    def __post_init__(self) -> None:
        super().__post_init__()
        check_unit("least", check_positive("least", self.least))
        check_positive("tail", self.tail)
        check_unit("elasticity", self.elasticity)
        check_positive("noise", self.noise)

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        # Both amounts are drawn as multiples of `least`.
        values = np.minimum(1 + self.rng.pareto(self.tail, len(rounds)), 1 / self.least)
        median_hobs = values**self.elasticity / 2
        hobs = median_hobs * self.rng.lognormal(0.0, self.noise, len(rounds))
        return np.minimum(self.least * values, 1.0), np.minimum(self.least * hobs, 1.0)
