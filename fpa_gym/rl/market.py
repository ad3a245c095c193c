"""The market that a run trains on, and the seeds that keep it apart from every evaluation."""

from __future__ import annotations

from typing import Any

import numpy as np

from fpa_gym.auction import FeatureTable
from fpa_gym.auction import Rounds as Amounts
from fpa_gym.envs import Replay
from fpa_gym.envs.adversaries.base import Rounds
from fpa_gym.logs import Log

_FIRST_TRAINING_SEED = 2**32
"""Evaluations use seeds below 2**31."""
PROBE_SEED = 2**31


class LoopedReplay(Replay):
    """Rows in order from a random start, then round again, so parallel episodes differ."""

    def __init__(self, log: Log) -> None:
        super().__init__(log.values, log.hobs, features=log.features)
        self.log = log

    def episode_in_money(self, horizon: int) -> Amounts:
        """The first rounds of the episode that has begun, unclipped."""
        return Amounts(
            *(np.roll(column, -self._start)[:horizon] for column in self.log.unclipped())
        )

    def episode_features(self, horizon: int) -> FeatureTable | None:
        return (
            self.features and self.features[(np.arange(horizon) + self._start) % len(self.values)]
        )

    def reset(self) -> None:
        self._start = self.rng.integers(len(self.values))

    def draw(self, rounds: Rounds) -> Any:
        return super().draw((rounds + self._start) % len(self.values))


def training_seeds(seed: int, steps_done: int) -> tuple[int, int]:
    """A seed for the learner and one for its first environment; new ones after each resume."""
    for_learner, for_market = np.random.SeedSequence([seed, steps_done]).generate_state(2).tolist()
    return for_learner, _FIRST_TRAINING_SEED + for_market
