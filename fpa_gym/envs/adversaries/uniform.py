"""The simplest market."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Floats, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class Uniform(ObliviousAdversary):
    """The value is uniform on [0, 1], and the HOB independently on [`low`, `high`].

    Args:
        low: The lowest HOB, in [0, 1].
        high: The highest HOB, from `low` to 1.
    """

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_unit("low", self.low) > check_unit("high", self.high):
            raise UsageError(f"low ({self.low}) is above high ({self.high})")

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        return self.rng.random(len(rounds)), self.rng.uniform(self.low, self.high, len(rounds))
