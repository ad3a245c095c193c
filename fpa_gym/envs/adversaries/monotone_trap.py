"""The sequence of the impossibility proof for monotone oracles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers


@dataclass(eq=False, kw_only=True)
class MonotoneTrap(ObliviousAdversary):
    """A monotone policy wins every round at the HOB, which no bidder can predict; 52 rounds.

    The HOB is 0 or 1/8 by a fair coin. The value starts at 1/2, and in round t moves by 2^-(t+1):
    up after a HOB of 0, else down. Every bidder's expected regret is at least 1/16 a round.
    This is the sequence with which the paper proves that no bidder can compete with the monotone
    oracle on every market.
    """

    @property
    def max_horizon(self) -> int:
        return 52  # The next step would be smaller than 2^-53, which float64 cannot resolve.

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats]:
        hobs = self.rng.integers(2, size=len(rounds)) / 8
        directions = np.where(hobs[:-1] == 0, 1.0, -1.0)
        steps = directions * 0.5 ** (rounds[1:] + 2)  # `rounds` counts from 0, and t from 1.
        return np.cumsum([0.5, *steps]), hobs
