"""Two published bid shaders that model the chance of a win from features."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.feature_agent import FeatureAgent
from fpa_gym.agents.base.feature_keys import FeatureKeys, key_round
from fpa_gym.agents.components import feature_terms, log_hob_regression
from fpa_gym.agents.components.log_scale import ORIGIN, empty_ruler, follow, octaves
from fpa_gym.auction import Floats, Indices, Rounds, check_count
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.utils.memory import require_memory

State = tuple[Floats, feature_terms.State, Floats, Floats, bool]
"""The ruler; the terms; the law; the recent share of hidden HOBs; whether the law is normal."""

_TRIES = (-0.3, -0.1, 0.0, 0.1, 0.3)
"""Where HOBs are hidden, bids vary by these parts of the law's width, so that it can be told."""
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(eq=False, kw_only=True)
class _WinModel(FeatureAgent):
    categories: int = 65_536
    _is_normal: ClassVar[bool]

    def _make_tables(self) -> Tables:
        rows = feature_terms.row_count(check_count("categories", self.categories))
        require_memory(48 * rows, f"{self.categories:,} categories", "set fewer")
        tables, found = feature_terms.empty_terms(self.categories)
        ruler, law, hidden = empty_ruler(), log_hob_regression.empty_law(rows), np.zeros(1)
        self._state: Any = (ruler, found, law, hidden, self._is_normal)
        return tables | {"ruler": ruler, "law": law, "hidden": hidden}

    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float:
        return _bid(self._state, *feature_keys, value, draw)

    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None:
        _learn(self._state, *feature_keys, value, bid, won, hob)

    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, told: Disclosures
    ) -> Floats:
        return _play(self._state, *feature_keys, *rounds, draws, told)

    def _bid(self, value: float, draw: float) -> float:
        return self._bid_with_keys(key_round({}), value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        draws = (np.arange(len(_TRIES)) + 0.5) / len(_TRIES)
        return [self._bid(value, draw) for draw in draws], np.full(len(draws), 1 / len(draws))

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._learn_with_keys(key_round({}), value, bid, won, hob)

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, told: Disclosures
    ) -> Floats:
        none = FeatureKeys(np.zeros((len(values), 0), np.int64), np.zeros((len(values), 0)))
        return self._play_with_keys(none, Rounds(values, hobs), draws, told)


class LogNormal(_WinModel):
    """Best-responds to a log-normal HOB, whose two parameters depend on the features.

    After Zhou et al. (KDD 2021), with an additive model in place of their network.
    """

    _is_normal = True


class Logistic(_WinModel):
    """Best-responds to a win rate that is logistic in the features and the log bid.

    After Pan et al. (AdKDD 2020). It needs no HOBs; one that is told counts for all bids at once.
    """

    _is_normal = False


@inlined
def _expected(bid: float, value: float, centre: float, width: float, is_normal: bool) -> float:
    return (value - bid) * log_hob_regression.chance_under(
        (math.log2(bid) - centre) / width, is_normal
    )


@lean_kernel
def _bid(state: State, keys: Indices, numbers: Floats, value: float, draw: float) -> float:
    ruler, found, law, hidden, is_normal = state
    if value == 0.0 or ruler[-1] == 0:
        return value / 2
    feature_terms.find(found, ruler, value, keys, numbers, False)
    centre, width = log_hob_regression.centre_and_width(law, feature_terms.last_found(found, True))
    centre += ruler[ORIGIN]
    low, high = 0.0, value
    for _ in range(24):  # the expected surplus has one peak
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_left = _expected(left, value, centre, width, is_normal)
        if at_left > _expected(right, value, centre, width, is_normal):
            high = right
        else:
            low = left
    tried = _TRIES[int(draw * len(_TRIES))] * hidden[0] * min(width * (2 - is_normal), 1.0)
    return min(high * 2.0**tried, value)


@lean_kernel
def _learn(
    state: State, keys: Indices, numbers: Floats, value: float, bid: float, won: bool, hob: float
) -> None:
    ruler, found, law, hidden, is_normal = state
    if value == 0.0:
        return
    if follow(ruler, value):
        law[:] = 0.0
    hidden[0] += (math.isnan(hob) - hidden[0]) / 100
    feature_terms.find(found, ruler, value, keys, numbers, True)
    own = feature_terms.last_found(found, True)
    for term in range(len(own[0])):
        if feature_terms.is_new(found, term):
            law[own[0][term]] = 0.0
    if math.isnan(hob):
        log_hob_regression.learn(law, own, octaves(ruler, bid), 1 - 2 * won, is_normal)
    else:
        log_hob_regression.learn_hob(law, own, ruler, value, hob, is_normal)


@kernel
def _play(
    state: State,
    keys: Indices,
    numbers: Floats,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    told: Disclosures,
) -> Floats:
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = bid = _bid(state, keys[now], numbers[now], values[now], draws[now])
        won = wins(bid, hobs[now])
        hob = reported_hob(hobs[now], won, told[now])
        _learn(state, keys[now], numbers[now], values[now], bid, won, hob)
    return bids
