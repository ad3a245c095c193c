"""The market that a run trains on, and the seeds that keep it apart from every evaluation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import FeatureTable, Rounds
from fpa_gym.envs import Replay
from fpa_gym.envs.adversaries.base import RoundNumbers
from fpa_gym.logs import Log

_FIRST_TRAINING_SEED = 2**32
"""Evaluations use seeds below 2**31."""
PROBE_SEED = 2**31
"""The seed of the one episode that each checkpoint is scored on."""


class LoopedReplay(Replay):
    """A log's rows in a loop. Each episode has a random start, so that parallel ones differ."""

    def __init__(self, log: Log) -> None:
        super().__init__(log.values, log.hobs, features=log.features)
        self.log = log

    def episode_in_money(self, horizon: int) -> Rounds:
        """Return the current episode's first rounds over the log's scale, without clipping."""
        values, hobs = self.log.unclipped()
        return Rounds(
            values=np.roll(values, -self._start)[:horizon],
            hobs=np.roll(hobs, -self._start)[:horizon],
        )

    def episode_features(self, horizon: int) -> FeatureTable | None:
        """Return the features of the current episode's first rounds, if the log has any."""
        if self.features is None:
            return None
        return self.features[self._rows(np.arange(horizon))]

    def reset(self) -> None:
        self._start = self.rng.integers(len(self.values))

    def draw(self, rounds: RoundNumbers) -> Any:
        return super().draw(self._rows(rounds))

    def _rows(self, rounds: RoundNumbers) -> NDArray[np.int64]:
        """Return the log's row for each of these rounds of the current episode."""
        return (rounds + self._start) % len(self.values)


class TrainingSeeds(NamedTuple):
    """The seeds of one stretch of training."""

    learner: int
    market: int
    """The seed of the first environment. The others count up from it."""


def training_seeds(seed: int, steps_done: int) -> TrainingSeeds:
    """Return the seeds to go on with after `steps_done` steps, so that no episode repeats."""
    learner, market = np.random.SeedSequence([seed, steps_done]).generate_state(2).tolist()
    return TrainingSeeds(learner, _FIRST_TRAINING_SEED + market)
