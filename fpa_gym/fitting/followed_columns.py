"""Finding the categorical features that a logger's bids follow, so that a table can copy them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fpa_gym.auction import Categories
from fpa_gym.fitting.rows import Rows, sample
from fpa_gym.fitting.segments import FEWEST_IN_SEGMENT, find_segments

_MOST_ROWS = 100_000
_MOST_COLUMNS = 4
_LEAST_ROUGHNESS = 0.005
_LEAST_IMPROVEMENT = 0.1
_FROM_TIMES = (".hour", ".weekday")
"""The endings of features that are made from the times, and so are no columns of the log."""


def find_followed_columns(rows: Rows, by: Sequence[str]) -> tuple[str, ...]:
    """Return `by` and the further columns that make the bid most nearly a function of the value."""
    if rows.features is None:
        return tuple(by)
    candidates = [
        name
        for name, column in rows.features.columns.items()
        if isinstance(column, Categories) and not name.endswith(_FROM_TIMES)
    ]
    is_free = (rows.values > 0) & (rows.bids > (0.0 if rows.floors is None else rows.floors))
    free = np.flatnonzero(is_free)
    if not candidates or len(free) < FEWEST_IN_SEGMENT:
        return tuple(by)
    rows = rows[free[sample(len(free), _MOST_ROWS)]]

    chosen = tuple(by)
    roughness = _roughness(rows, chosen)
    while roughness > _LEAST_ROUGHNESS and len(chosen) < _MOST_COLUMNS:
        with_column = {name: _roughness(rows, (*chosen, name)) for name in candidates}
        best = min(with_column, key=lambda name: with_column[name])
        if with_column[best] > (1 - _LEAST_IMPROVEMENT) * roughness:
            break
        chosen = (*chosen, best)
        roughness = with_column[best]
    return chosen


def _roughness(rows: Rows, by: Sequence[str]) -> float:
    """Return the mean change in the log bid between a segment's rows that are next in value."""
    codes = find_segments(rows.features, by, len(rows)).codes
    # Small segments get no rules of their own, so they count as one.
    codes = np.where(np.bincount(codes)[codes] >= FEWEST_IN_SEGMENT, codes, -1)
    order = np.lexsort((rows.values, codes))
    changes = np.abs(np.diff(np.log(rows.bids[order])))
    return float(changes[np.diff(codes[order]) == 0].mean())
