"""An adversary's rounds outside the environment."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random

from fpa_gym.auction import FeatureTable, Floats, Outcome, wins
from fpa_gym.envs.adversaries import AdversaryLike, make_adversary
from fpa_gym.envs.adversaries.base import BLOCK, Adversary, ObliviousAdversary
from fpa_gym.utils.errors import UsageError

_SAMPLE_SEED = 2**31
_SAMPLE_ROUNDS, _ADAPTIVE_SAMPLE_ROUNDS = 16 * BLOCK, 1000


def draw_sequence(
    adversary: AdversaryLike, horizon: int | None = None, seed: int | None = None
) -> tuple[Floats, Floats]:
    """The values and HOBs that the environment plays after `reset(seed=seed)`, all at once."""
    return _draw(adversary, horizon, seed, with_features=False)[:2]


def draw_with_features(
    adversary: AdversaryLike, horizon: int | None = None, seed: int | None = None
) -> tuple[Floats, Floats, FeatureTable | None]:
    """`draw_sequence`, and the rounds' features if they have any."""
    return _draw(adversary, horizon, seed, with_features=True)


def sample_features(adversary: Adversary) -> FeatureTable | None:
    """Those of a copy's first rounds, whatever the horizon. An adaptive one meets half bids."""
    market, horizon = copy.deepcopy(adversary), adversary.settle_horizon(None)
    if isinstance(market, ObliviousAdversary):
        return _draw(market, horizon, _SAMPLE_SEED, True, _SAMPLE_ROUNDS)[2]
    market.start(np_random(_SAMPLE_SEED)[0], horizon)
    rows: list[Any] = []
    for _ in range(min(horizon, _ADAPTIVE_SAMPLE_ROUNDS)):
        value, hob = market.checked_round()
        rows.append(market.checked_features() or {})
        market.observe(Outcome(value, value / 2, wins(value / 2, hob), hob))
    return FeatureTable.of_rounds(rows)


def _draw(
    adversary: AdversaryLike,
    horizon: int | None,
    seed: int | None,
    with_features: bool,
    most: int | None = None,
) -> tuple[Floats, Floats, FeatureTable | None]:
    market = make_adversary(adversary).claim()
    if not isinstance(market, ObliviousAdversary):
        raise UsageError(f"{type(market).__name__} is adaptive: its rounds depend on the bids")
    horizon = market.settle_horizon(horizon)
    market.start(np_random(seed)[0], horizon)
    (values, hobs), tables = np.empty((2, min(horizon, most or horizon))), []
    for start in range(0, len(values), BLOCK):
        values[start : start + BLOCK], hobs[start : start + BLOCK] = market.checked_block(start)
        if with_features and (table := market.checked_features()):
            tables.append(table)
    joined = FeatureTable.join(tables) if tables else None
    return values, hobs, FeatureTable.of(joined, len(values))
