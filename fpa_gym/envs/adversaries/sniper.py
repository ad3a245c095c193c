"""An opponent who studies your bids."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.auction import Outcome, check_count, check_unit
from fpa_gym.envs.adversaries.base import Adversary


@dataclass(eq=False, kw_only=True)
class Sniper(Adversary):
    """Adaptive: predicts the agent's bid at this value, and sits `margin` above it.

    In each of `bins` value bins it tracks the bid as a fraction of the value, by an average that
    gives the newest round the weight `rate`. The value is uniform.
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
        return value, min(1.0, self._fractions[int(value * self.bins)] * value + self.margin)

    def observe(self, outcome: Outcome) -> None:
        if outcome.value > 0.0:
            index = int(outcome.value * self.bins)
            surprise = outcome.bid / outcome.value - self._fractions[index]
            self._fractions[index] += self.rate * surprise
