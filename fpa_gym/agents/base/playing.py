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
from fpa_gym.agents.base.floors import LimitKeeper, apply_floor
from fpa_gym.auction import Features, FeatureTable, Floats, Referee, Rounds, Rules, check_rounds
from fpa_gym.auction.referee import DelayLine
from fpa_gym.utils.errors import UsageError


def play(
    agent: AnyAgent,
    values: ArrayLike,
    hobs: ArrayLike,
    rules: Rules | str,
    features: Any = None,
    floors: ArrayLike | None = None,
) -> Floats:
    """Check the arguments of `Agent.play`, and play the rounds."""
    if isinstance(rules, str):
        rules = Rules(feedback=rules)
    if not isinstance(rules, Rules):
        raise UsageError(f"rules must be a feedback's name or a Rules, got {rules!r:.60}")
    rounds = Rounds(*check_rounds(values, hobs, any_size=agent.unit_free))
    table = features_for(agent, features, rounds)
    if floors is not None:
        floors = _check_floors(floors, len(rounds.values))
        rounds = Rounds(rounds.values, np.maximum(rounds.hobs, floors))
        return play_stepwise(agent, rounds, rules, table, floors=floors)
    if allows_batch(rules):
        bids = agent.play_batch(rounds.values, rounds.hobs, rules.feedback, table)
        if bids is not None:
            return bids
    return play_stepwise(agent, rounds, rules, table)


def _check_floors(floors: ArrayLike, rounds: int) -> Floats:
    try:
        checked = np.broadcast_to(np.asarray(floors, np.float64), rounds)
    except (TypeError, ValueError):
        raise UsageError(f"floors must be one number, or {rounds:,} as the values are") from None
    if not np.all((checked >= 0) & np.isfinite(checked)):
        raise UsageError("floors must be finite and at least 0; give 0 where there is none")
    return checked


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
    floors: Floats | None = None,
) -> Floats:
    """Call `bid` and `update` in turn, as a loop over an environment would.

    Args:
        agent: The bidder. Its seed also decides which HOBs `patchy` feedback reports.
        rounds: Amounts of any size. An agent that needs [0, 1] is shown them clipped.
        rules: The feedback, the delay and the limits on spending.
        table: The rounds' features.
        max_bid: The highest bid that the auction accepts. A higher one is lowered to it.
        floors: Each round's floor, if it is known before the bid. No HOB may lie under it.

    Returns:
        The bids that went into the auction.
    """
    referee = Referee(rules).begin(agent.seed)
    delayed_features = DelayLine[Features | None](rules.delay)
    feature_rows: Iterable[Features | None] = repeat(None) if table is None else table
    floor_rows = repeat(0.0) if floors is None else floors.tolist()
    bids = []
    for value, hob, features, floor in zip(
        rounds.values.tolist(), rounds.hobs.tolist(), feature_rows, floor_rows, strict=False
    ):
        if floor:
            wanted = _bid_with_floor(agent, value, floor, features)
        else:
            wanted = clipped_bid(agent, shown_value(agent, value), features)
        bid = referee.allow(value, min(wanted, max_bid))
        if bid < floor:  # The limits leave too little to take part.
            bid = 0.0
        bids.append(bid)

        # Under a delay the outcome is an earlier round's, and needs that round's features.
        outcome = referee.settle(value, bid, hob)
        if features is not None:
            features = delayed_features.pass_on(features)
        if outcome is not None:
            call_with_features(agent.update, features, shown_outcome(agent, outcome))
    return np.array(bids, np.float64)


def _bid_with_floor(
    agent: AnyAgent, value: float, floor: float, features: Features | None
) -> float:
    """Return the agent's bid if it knows the floor: 0, or at least the floor."""
    if isinstance(agent, LimitKeeper):
        return agent.bid_between(shown_value(agent, value), floor, math.inf, features)
    wanted = clipped_bid(agent, shown_value(agent, value), features)
    return apply_floor(wanted, floor, worth=value)
