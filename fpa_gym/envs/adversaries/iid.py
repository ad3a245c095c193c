"""A stationary market with distributions of your choice."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Floats
from fpa_gym.auction.distributions import Distribution
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class Iid(ObliviousAdversary):
    """The value and the HOB are independent draws from named distributions, clipped to [0, 1].

    A distribution is one of `beta(a,b)`, `constant(at)`, `exponential(mean)`,
    `lognormal(log_mean,log_sd)`, `normal(mean,sd)`, `triangular(low,mode,high)` and
    `uniform(low,high)`.

    Args:
        value: The distribution of the value.
        hob: The distribution of the HOB.
    """

    value: str = "beta(2,2)"
    hob: str = "beta(2,5)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._laws = Distribution.parse(self.value), Distribution.parse(self.hob)

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        value_distribution, hob_distribution = self._laws
        values = value_distribution.sample(self.rng, len(rounds))
        hobs = hob_distribution.sample(self.rng, len(rounds))
        return values, hobs
