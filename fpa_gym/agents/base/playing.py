"""Playing a given sequence of rounds: in one batch where the agent can, and else step by step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.clipping import AnyAgent, clipped_bid, shown_outcome, shown_value
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.auction import Features, FeatureTable, Floats, Referee, Rounds, Rules, check_rounds
from fpa_gym.auction.referee import DelayLine
from fpa_gym.utils.errors import UsageError


def play(
    agent: AnyAgent, values: ArrayLike, hobs: ArrayLike, rules: Rules | str, features: Any = None
) -> Floats:
    """Check the arguments of `Agent.play`, and play the rounds."""
    if isinstance(rules, str):
        rules = Rules(feedback=rules)
    if not isinstance(rules, Rules):
        raise UsageError(f"rules must be a feedback's name or a Rules, got {rules!r:.60}")
    rounds = Rounds(*check_rounds(values, hobs, any_size=agent.unit_free))
    table = features_for(agent, features, rounds)
    if allows_batch(rules):
        bids = agent.play_batch(rounds.values, rounds.hobs, rules.feedback, table)
        if bids is not None:
            return bids
    return play_stepwise(agent, rounds, rules, table)


def features_for(agent: AnyAgent, features: Any, rounds: Rounds) -> FeatureTable | None:
    """Check the rounds' features, and return them as a table if the agent takes features."""
    table = FeatureTable.of(features, len(rounds.values))
    if table is not None and agent._takes_features():
        return table
    return None


def allows_batch(rules: Rules) -> bool:
    """Return whether each bid stands as it is made, and its outcome comes before the next."""
    return rules.delay == 0 and not rules.limits


def play_stepwise(
    agent: AnyAgent,
    rounds: Rounds,
    rules: Rules,
    table: FeatureTable | None = None,
    max_bid: float = math.inf,
) -> Floats:
    """Call `bid` and `update` in turn, as a loop over an environment would.

    Args:
        agent: The bidder. Its seed also decides which HOBs `patchy` feedback reports.
        rounds: Amounts of any size. An agent that needs [0, 1] is shown them clipped.
        rules: The feedback, the delay and the limits on spending.
        table: The rounds' features.
        max_bid: The highest bid that the auction accepts. A higher one is lowered to it.

    Returns:
        The bids that went into the auction.
    """
    referee = Referee(rules).begin(agent.seed)
    delayed_features = DelayLine[Features | None](rules.delay)
    feature_rows: Iterable[Features | None] = repeat(None) if table is None else table
    bids = []
    for value, hob, features in zip(
        rounds.values.tolist(), rounds.hobs.tolist(), feature_rows, strict=False
    ):
        wanted = clipped_bid(agent, shown_value(agent, value), features)
        bid = referee.allow(value, min(wanted, max_bid))
        bids.append(bid)

        # Under a delay the outcome is an earlier round's, and needs that round's features.
        outcome = referee.settle(value, bid, hob)
        if features is not None:
            features = delayed_features.pass_on(features)
        if outcome is not None:
            call_with_features(agent.update, features, shown_outcome(agent, outcome))
    return np.array(bids, np.float64)
