"""A `shader` that has learned from a buyer's log, for those who go on learning live."""

from __future__ import annotations

import math

from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.auction import Outcome
from fpa_gym.fitting.rows import Rows
from fpa_gym.logs import BuyerLog

MOST_ROWS = 100_000
"""`shader` weighs recent outcomes most, so older rows would cost time and add little."""
_HORIZON = 1_000_000


def warm_shader(log: BuyerLog, seed: int) -> Agent:
    """Return a `shader` that was shown the outcomes of the log's latest rows, in money."""
    rows = Rows.of(log, max(len(log) - MOST_ROWS, 0), len(log))
    # A loss under the floor says nothing of the rivals, unless its HOB was reported.
    rows = rows[rows.competed | (rows.has_hob & (rows.values > 0))]
    agent = make_agent("shader", horizon=_HORIZON, seed=seed)
    columns = (rows.values, rows.bids, rows.won, log.hobs[rows.positions])
    outcomes = zip(*(column.tolist() for column in columns), strict=True)
    all_features = [None] * len(rows) if rows.features is None else rows.features
    for (value, bid, won, hob), features in zip(outcomes, all_features, strict=True):
        outcome = Outcome(value, bid, won, None if math.isnan(hob) else hob)
        call_with_features(agent.update, features, outcome)
    return agent
