"""The glue between features and a bidder whose kernels take them."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpa_gym.agents.base.built_in import BuiltInAgent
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
)
from fpa_gym.auction.features import check_names
from fpa_gym.auction.feedback import ALWAYS, Disclosures

_CHUNK = 1 << 16


@dataclass(eq=False, kw_only=True)
class FeatureAgent(BuiltInAgent):
    """It takes any unit and any feedback. With `features` off it is its own baseline."""

    features: bool = True
    categories: int = 8192
    """About how many categories it keeps; rarer ones give way to commoner ones."""

    feedbacks = FEEDBACKS
    unit_free = True
    _check = staticmethod(check_amount)

    @abstractmethod
    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float: ...

    @abstractmethod
    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None: ...

    @abstractmethod
    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, told: Disclosures
    ) -> Floats: ...

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A `shader` of release 0.2.0 held more of its kernels' state under these names.
        super().__setstate__({k: v for k, v in state.items() if k not in ("_whole", "_informed")})
        self._rebuild_kernel_state()

    def _takes_features(self) -> bool:
        return self.features

    def _bid_with_features(self, features: Features, value: float) -> float:
        if not (self.features and check_names(features)):
            return super()._bid_with_features(features, value)
        return self._bid_with_keys(key_round(features), value, self.rng.random())

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        if not (self.features and check_names(features)):
            return super()._learn_with_features(features, outcome)
        return self._learn_with_keys(key_round(features), *self._checked(outcome))

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._play_censored(values, hobs, draws, np.full(len(values), ALWAYS, np.uint8))

    def _play_with_features(self, rules: Rules, rounds: Rounds, table: FeatureTable) -> Floats:
        if rules != Rules(rules.feedback) or self._must_step():
            return self._step_through(rules, rounds, table)
        referee, bids = Referee(rules).begin(self.seed), np.empty(len(table))
        for start in range(0, len(table), _CHUNK):
            part = table[start : start + _CHUNK]
            amounts = Rounds(*map(np.copy, rounds.part(start, start + _CHUNK)))
            draws, told = self.rng.random(len(part)), referee.disclosures(len(part))
            bids[start : start + _CHUNK] = self._play_with_keys(
                key_table(part), amounts, draws, told
            )
        return bids


KeyedAgent = FeatureAgent  # The name in release 0.2.0.
