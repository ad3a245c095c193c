"""A market in which the other bidders bid more for the rounds that are worth more."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Floats, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class Correlated(ObliviousAdversary):
    """The value is uniform, and the HOB is `intercept` + `slope` × value plus normal noise.

    The HOB is clipped to [0, 1].

    Args:
        slope: How much the mean HOB rises with the value.
        intercept: The mean HOB at the value 0.
        noise: The standard deviation of the noise, in [0, 1].
    """

    slope: float = 0.5
    intercept: float = 0.0
    noise: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_unit("noise", self.noise)

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        values = self.rng.random(len(rounds))
        return values, self.noisy(self.intercept + self.slope * values, self.noise)
