"""Drawing an adversary's rounds outside the environment."""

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
_SAMPLE_ROUNDS = 16 * BLOCK
_ADAPTIVE_SAMPLE_ROUNDS = 1000


def draw_sequence(
    adversary: AdversaryLike, horizon: int | None = None, seed: int | None = None
) -> tuple[Floats, Floats]:
    """Draw at once the rounds that the environment plays after `reset(seed=seed)`.

    Args:
        adversary: An oblivious adversary, or its spec.
        horizon: The number of rounds. By default 10,000, or all that the adversary has.
        seed: The episode's seed. None draws a different sequence each time.

    Returns:
        The values and the highest other bids, each of shape (horizon,) and in [0, 1].

    Raises:
        UsageError: If the spec is wrong, the adversary is adaptive, or it has too few rounds.

    Example:
        >>> values, hobs = draw_sequence("price_points:prices=[0.25]", horizon=3, seed=0)
        >>> hobs.tolist()
        [0.25, 0.25, 0.25]
    """
    values, hobs, _ = _draw(adversary, horizon, seed, with_features=False)
    return values, hobs


def draw_with_features(
    adversary: AdversaryLike, horizon: int | None = None, seed: int | None = None
) -> tuple[Floats, Floats, FeatureTable | None]:
    """Draw the rounds of `draw_sequence` together with their features.

    `adversary`, `horizon`, `seed` and the errors are as for `draw_sequence`.

    Returns:
        The values, the highest other bids, and a table of features or None if there are none.
    """
    return _draw(adversary, horizon, seed, with_features=True)


def sample_features(adversary: Adversary) -> FeatureTable | None:
    """Return the features of an adversary's first rounds, or None if it has none.

    A copy draws them, with a fixed seed and its default horizon, so the sample is the same for
    every environment. An adaptive adversary plays against bids of half the value.
    """
    market = copy.deepcopy(adversary)
    horizon = adversary.settle_horizon(None)
    if isinstance(market, ObliviousAdversary):
        _, _, table = _draw(market, horizon, _SAMPLE_SEED, with_features=True, most=_SAMPLE_ROUNDS)
        return table
    rng, _ = np_random(_SAMPLE_SEED)
    market.start(rng, horizon)
    rows: list[Any] = []
    for _ in range(min(horizon, _ADAPTIVE_SAMPLE_ROUNDS)):
        value, hob = market.checked_round()
        rows.append(market.checked_features() or {})
        bid = value / 2
        market.observe(Outcome(value, bid, wins(bid, hob), hob))
    return FeatureTable.of_rounds(rows)


def _draw(
    adversary: AdversaryLike,
    horizon: int | None,
    seed: int | None,
    with_features: bool,
    most: int | None = None,
) -> tuple[Floats, Floats, FeatureTable | None]:
    """Return the values, HOBs and features of an episode, or of its first `most` rounds."""
    market = make_adversary(adversary).claim()
    if not isinstance(market, ObliviousAdversary):
        raise UsageError(f"{type(market).__name__} is adaptive: its rounds depend on the bids")
    horizon = market.settle_horizon(horizon)
    rng, _ = np_random(seed)
    market.start(rng, horizon)
    count = horizon if most is None else min(horizon, most)
    values, hobs = np.empty((2, count))
    tables = []
    for start in range(0, count, BLOCK):
        block = slice(start, start + BLOCK)
        values[block], hobs[block] = market.checked_block(start)
        if with_features and (table := market.checked_features()):
            tables.append(table)
    joined = FeatureTable.join(tables) if tables else None
    return values, hobs, FeatureTable.of(joined, count)
