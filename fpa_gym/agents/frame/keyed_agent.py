"""The glue between features and a bidder whose kernels take them."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.frame.built_in import BuiltInAgent
from fpa_gym.agents.frame.feature_keys import Keyed, key_round, key_table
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
class KeyedAgent(BuiltInAgent):
    """It takes any unit and any feedback. With `features` off it is its own baseline."""

    features: bool = True
    categories: int = 8192
    """About how many categories it keeps; rarer ones give way to commoner ones."""

    feedbacks = FEEDBACKS
    unit_free = True
    _check = staticmethod(check_amount)

    @abstractmethod
    def _bid_keyed(self, keyed: Keyed, value: float, draw: float) -> float: ...

    @abstractmethod
    def _learn_keyed(
        self, keyed: Keyed, value: float, bid: float, won: bool, hob: float
    ) -> None: ...

    @abstractmethod
    def _play_keyed(
        self, keyed: Keyed, rounds: Rounds, draws: Floats, told: Disclosures
    ) -> Floats: ...

    def _takes_features(self) -> bool:
        return self.features

    def _bid_on(self, features: Features, value: float) -> float:
        if not (self.features and check_names(features)):
            return super()._bid_on(features, value)
        return self._bid_keyed(key_round(features), value, self.rng.random())

    def _learn_on(self, features: Features, outcome: Outcome) -> None:
        if not (self.features and check_names(features)):
            return super()._learn_on(features, outcome)
        return self._learn_keyed(key_round(features), *self._checked(outcome))

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._play_told(values, hobs, draws, np.full(len(values), ALWAYS, np.uint8))

    def _play_with_features(self, rules: Rules, rounds: Rounds, table: FeatureTable) -> Floats:
        if rules != Rules(rules.feedback) or self._must_step():
            return self._step_through(rules, rounds, table)
        referee, bids = Referee(rules).begin(self.seed), np.empty(len(table))
        for start in range(0, len(table), _CHUNK):
            part = table[start : start + _CHUNK]
            amounts = Rounds(*map(np.copy, rounds.part(start, start + _CHUNK)))
            draws, told = self.rng.random(len(part)), referee.disclosures(len(part))
            bids[start : start + _CHUNK] = self._play_keyed(key_table(part), amounts, draws, told)
        return bids
