"""The base class of bidders whose kernels take features."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.base.chunks import interruptible_chunks
from fpa_gym.agents.base.feature_keys import FeatureKeys, key_round, key_table
from fpa_gym.auction import (
    FEEDBACKS,
    Features,
    FeatureTable,
    Floats,
    Outcome,
    Referee,
    Rounds,
    Rules,
    check_amount,
    check_rounds,
)
from fpa_gym.auction.features import check_names
from fpa_gym.auction.feedback import ALWAYS, Disclosures

_LONGEST_CHUNK = 65_536
"""Rounds whose features are turned into keys at once. This bounds the keys' memory."""


@dataclass(eq=False, kw_only=True)
class FeatureAgent(BuiltInAgent):
    """A bidder that takes amounts in any unit, any feedback, and features.

    This class turns features into `FeatureKeys`, and a subclass's kernels take it from there.

    Args:
        features: Whether to use the features. Without them the agent is its own baseline.
        categories: About how many categories to keep. Rare ones give way to common ones.
    """

    features: bool = True
    categories: int = 8192

    feedbacks = FEEDBACKS
    unit_free = True
    _check = staticmethod(check_amount)

    @abstractmethod
    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float:
        """Like `_bid`, for a round with features."""

    @abstractmethod
    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None:
        """Like `_learn`, for a round with features."""

    @abstractmethod
    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        """Like `_play_censored`, for rounds with features."""

    def _takes_features(self) -> bool:
        return self.features

    def _bid_with_features(self, features: Features, value: float) -> float:
        if self.features and check_names(features):
            return self._bid_with_keys(key_round(features), value, self.rng.random())
        return super()._bid_with_features(features, value)

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        if self.features and check_names(features):
            self._learn_with_keys(key_round(features), *self._observe(outcome))
        else:
            super()._learn_with_features(features, outcome)

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._play_censored(values, hobs, draws, np.full(len(values), ALWAYS, np.uint8))

    def play_batch(
        self,
        values: Floats,
        hobs: Floats,
        feedback: str = "full",
        features: FeatureTable | None = None,
    ) -> Floats | None:
        if features is None or not self.features or self._must_step():
            return super().play_batch(values, hobs, feedback)
        values, hobs = check_rounds(values, hobs, any_size=True)
        FeatureTable.of(features, len(values))  # Kernels do not check that the lengths agree.
        referee = Referee(Rules(feedback)).begin(self.seed)
        bids = np.empty(len(values))
        for chunk in interruptible_chunks(len(values), _LONGEST_CHUNK):
            # Copies are never read-only, for which numba would compile the kernel again.
            rounds = Rounds(values[chunk].copy(), hobs[chunk].copy())
            draws = self.rng.random(len(rounds.values))
            disclosures = referee.disclosures(len(draws))
            keys = key_table(features[chunk])
            bids[chunk] = self._play_with_keys(keys, rounds, draws, disclosures)
        return bids

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A `shader` of release 0.2.0 held more of its kernels' state under these names.
        super().__setstate__({k: v for k, v in state.items() if k not in ("_whole", "_informed")})
        self._rebuild_kernel_state()


KeyedAgent = FeatureAgent  # The name in release 0.2.0.
