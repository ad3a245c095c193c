"""A market that changes smoothly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats, check_positive, check_unit
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class Drift(ObliviousAdversary):
    """The HOB's mean swings about `centre` by `amplitude`, `cycles` times in an episode.

    The mean is a sine wave whose phase comes from the seed. The HOB is that plus normal noise,
    clipped to [0, 1]. The value is uniform and independent of the HOB.

    Args:
        centre: The middle of the wave, in [0, 1].
        amplitude: The mean's greatest distance from the centre, in [0, 1].
        cycles: The number of periods in an episode, above 0.
        noise: The standard deviation of the noise, in [0, 1].
    """

    centre: float = 0.35
    amplitude: float = 0.2
    cycles: float = 2.0
    noise: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("cycles", self.cycles)
        for name in ("centre", "amplitude", "noise"):
            check_unit(name, getattr(self, name))

    def reset(self) -> None:
        self._phase = self.rng.random()

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        swing = np.sin(2 * np.pi * (self._phase + rounds * (self.cycles / self.horizon)))
        values = self.rng.random(len(rounds))
        return values, self.noisy(self.centre + self.amplitude * swing, self.noise)
