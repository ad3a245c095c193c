"""An opponent that learns the agent's bids, and outbids them."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Outcome, check_count, check_unit
from fpa_gym.envs.adversaries.base import Adversary


@dataclass(eq=False, kw_only=True)
class Sniper(Adversary):
    """Adaptive: predicts the agent's bid at this value, and sits `margin` above it.

    For each bin of values it keeps a running average of the agent's bid as a fraction of the
    value, starting from 1/2. The value is uniform.

    Args:
        margin: How far the HOB is above the predicted bid, in [0, 1].
        bins: The number of equal bins that the values are divided into.
        rate: The weight of the newest round in a bin's average, in [0, 1].
    """

    margin: float = 0.01
    bins: int = 20
    rate: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("bins", self.bins)
        check_unit("margin", self.margin)
        check_unit("rate", self.rate)

    def reset(self) -> None:
        self._fractions = [0.5] * self.bins

    def next_round(self) -> tuple[float, float]:
        value = self.rng.random()
        predicted_bid = self._fractions[int(value * self.bins)] * value
        return value, min(1.0, predicted_bid + self.margin)

    def observe(self, outcome: Outcome) -> None:
        if outcome.value > 0.0:
            index = int(outcome.value * self.bins)
            error = outcome.bid / outcome.value - self._fractions[index]
            self._fractions[index] += self.rate * error
