"""A stationary market with distributions of your choice."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Floats
from fpa_gym.auction.distributions import Distribution
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds


@dataclass(eq=False, kw_only=True)
class Iid(ObliviousAdversary):
    """The value and the HOB are independent draws from named distributions, clipped to [0, 1]."""

    value: str = "beta(2,2)"
    hob: str = "beta(2,5)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._laws = Distribution.parse(self.value), Distribution.parse(self.hob)

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        values, hobs = (law.sample(self.rng, len(rounds)) for law in self._laws)
        return values, hobs
