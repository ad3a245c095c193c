"""Playing an agent on a market's rounds, as the evaluator does."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fpa_gym.agents.base.clipping import AnyAgent
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.playing import allows_batch, features_for, play_stepwise
from fpa_gym.auction import Floats, Rounds, Rules


def replay(
    agent: AnyAgent, rounds: Rounds, rules: Rules, features: Any = None, max_bid: float = math.inf
) -> Floats:
    """Like `agent.play`, but for any agent on amounts of any size, and without changing `rounds`.

    Args:
        agent: The bidder. Unless it is unit-free, it is shown amounts above 1 clipped.
        rounds: Checked values and HOBs.
        rules: The feedback, the delay and the limits on spending.
        features: A `FeatureTable`, a mapping of columns, or a data frame.
        max_bid: The highest bid that the auction accepts, which is 1 in an environment.

    Returns:
        The bids. Those of a batch are as the agent returned them, so the caller checks them.
    """
    if "play_under" in agent._own_methods:
        return call_with_features(agent.play_under, features, rules, *rounds)
    return replay_directly(agent, rounds, rules, features, max_bid)


def replay_directly(
    agent: AnyAgent, rounds: Rounds, rules: Rules, features: Any = None, max_bid: float = math.inf
) -> Floats:
    """`replay` without regard to an agent's own `play_under`, which may be the caller."""
    table = features_for(agent, features, rounds)
    if allows_batch(rules):
        # The agent gets copies, since it could change them for the agents after it.
        shown = Rounds(*map(np.copy, rounds)) if agent.unit_free else rounds.clipped()
        if table is None and _has_released_batch(agent, rules.feedback):
            return agent.play_with(rules.feedback, shown.values, shown.hobs)
        bids = agent.play_batch(shown.values, shown.hobs, rules.feedback, table)
        if bids is not None:
            return bids
    return play_stepwise(agent, rounds, rules, table, max_bid)


def _has_released_batch(agent: AnyAgent, feedback: str) -> bool:
    """Return whether the agent speeds up play in a way of 0.2.0, which had no `play_batch`."""
    if "play_with" in agent._own_methods:
        return True
    return feedback == "full" and "play" in agent._own_methods
