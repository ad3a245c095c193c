"""From the tables of `shader` in release 0.2.0 to today's. All that they had learned is kept."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.components.records import as_records, record_length
from fpa_gym.agents.shader.contextual import CENSORED_ROUTE, NO_TRIAL, TABLE_PREFIX, CensoredNote
from fpa_gym.agents.shader.negligible_values import HighValues
from fpa_gym.agents.shader.pending_bids import Entry
from fpa_gym.agents.shader.reward_trial import RewardTrial
from fpa_gym.agents.shader.win_curve import TermCoefficient, WinCurve


def upgrade_tables(stored: Tables) -> Tables:
    """Return the tables in today's layout, without changing `stored`. New parts start blank."""
    if "high_values" in stored:
        return stored
    tables = stored | _feature_free_tables(stored)
    if TABLE_PREFIX + "trees" in stored:
        tables |= {TABLE_PREFIX + name: table for name, table in _feature_tables(stored).items()}
    return tables


def _feature_free_tables(stored: Tables) -> Tables:
    """Return the new and the changed tables, which make the win curve a ninth censored model."""
    standing = np.pad(stored["standing"], ((0, 0), (0, 1)))
    scores, _, counters = standing
    scores[-1] = scores[:-1].min()
    # The share of informative outcomes starts at 1, so that the curve learns before it may bid.
    counters[1] = 1.0
    return {
        "high_values": np.zeros(record_length(HighValues)),
        "curve": np.zeros(record_length(WinCurve)),
        "standing": standing,
        # A pending bid's note ends with the forecasts. The last tree's stands in for the curve's.
        "entries": np.pad(stored["entries"], ((0, 0), (0, 1)), mode="edge"),
    }


def _feature_tables(stored: Tables) -> Tables:
    """Return the new and the changed tables for features, by their names without the prefix."""
    entries = np.array(stored[TABLE_PREFIX + "entries"], np.float64, order="C")
    notes = as_records(entries[:, record_length(Entry) :], CensoredNote)
    notes["arm"][notes["band"] == CENSORED_ROUTE] = NO_TRIAL
    rows = len(stored[TABLE_PREFIX + "rows"])
    return {
        "curve": np.zeros(record_length(WinCurve)),
        "curve_terms": np.zeros((rows, record_length(TermCoefficient))),
        "trial": np.zeros(record_length(RewardTrial)),
        "entries": entries,
    }
