"""What the logger usually bid in a row like this one. Only departures from that are evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import HINT, Categories, Flags, Floats
from fpa_gym.fitting import trees
from fpa_gym.fitting.rows import Rows, chunks, sample
from fpa_gym.fitting.splines import Axis, Term, design_matrix, quantile_knots

_MOST_ROWS = 200_000
_FEWEST_FOR_TREES = 200
_MODEL_ERROR = 0.06
"""A spread of the log bid up to this may be the trees' own error, if features explain far more."""
_LEAST_EFFECT = 0.05
"""The bids follow the features if those explain this share of the variance left by the value."""


class UsualBids(NamedTuple):
    """Each row's usual bid, and whether the bids of such rows hardly ever depart from it."""

    bids: Floats
    is_steady: Flags
    follow_features: bool = False
    """Whether the usual bids were found to depend on the features, the floor or the hour."""


def find_usual_bids(rows: Rows) -> UsualBids:
    """Return the planned bids, or else the bids that the value, time and features predict."""
    has_bid = (rows.bids > 0) & (rows.values > 0)
    if rows.planned is not None:
        has_bid &= rows.planned > 0
    is_steady = np.zeros(len(rows), bool)
    if not has_bid.any():
        return UsualBids(rows.bids, ~is_steady)
    uses_trees = trees.has_context(rows) and np.count_nonzero(has_bid) >= _FEWEST_FOR_TREES
    log_bids = np.log(np.where(has_bid, rows.bids, np.nan))

    follow_features = False
    if rows.planned is not None:
        usual = rows.planned
        if rows.floors is not None:  # Raising a planned bid to the floor is no jitter.
            usual = np.where(rows.bids == rows.floors, np.maximum(usual, rows.floors), usual)
    elif _follow_from_values(rows.values[has_bid], rows.bids[has_bid]):
        return UsualBids(rows.bids, ~is_steady)
    else:
        predicted = _fit_curves(rows, log_bids)
        if uses_trees:
            spread_before = np.nanstd(log_bids - predicted)
            predicted += _fit_categories(rows, log_bids - predicted)
            predicted += trees.regress(rows, log_bids - predicted, rounds=100)
            spread = np.nanstd(log_bids - predicted)
            if spread < min(_MODEL_ERROR, spread_before / 3):
                return UsualBids(rows.bids, ~is_steady)
            follow_features = bool(spread**2 < (1 - _LEAST_EFFECT) * spread_before**2)
        usual = np.exp(predicted)

    if uses_trees:  # A buyer may jitter its bids in some segments alone.
        departures = np.abs(log_bids - np.log(np.where(has_bid, usual, np.nan)))
        is_steady = trees.regress(rows, departures, rounds=20) < np.nanmean(departures) / 4
    return UsualBids(usual, is_steady, follow_features)


def _follow_from_values(values: Floats, bids: Floats) -> bool:
    """Return whether the bid is a function of the value, even one with steps.

    In the order of value such bids hardly ever fall, whereas half of all jittered bids do.
    """
    some = sample(len(values), _MOST_ROWS)
    ordered = bids[some][np.argsort(values[some], kind="stable")]
    falls = int(np.count_nonzero(ordered[1:] < 0.995 * ordered[:-1]))
    return falls < 0.015 * len(ordered)


def _fit_curves(rows: Rows, log_bids: Floats) -> Floats:
    """Predict the log bid by a sum of curves in the value, the time and the hint."""
    known = np.flatnonzero(~np.isnan(log_bids))
    known = known[sample(len(known), _MOST_ROWS)]
    inputs = {"value": _floored_log(rows.values), "time": rows.positions.astype(float)}
    if rows.features is not None and HINT in rows.features.columns:
        inputs[HINT] = _floored_log(np.nan_to_num(np.asarray(rows.features.columns[HINT])))
    knot_count = int(np.clip(len(known) // 500, 3, 40))
    terms = [
        Term(Axis(name, quantile_knots(amounts[known], knot_count)))
        for name, amounts in inputs.items()
    ]

    # The curves give the bid's share of the value, so that this share holds beyond the last knot.
    design = design_matrix(terms, {name: amounts[known] for name, amounts in inputs.items()})
    log_shares = log_bids[known] - inputs["value"][known]
    squares = (design.T @ design).toarray() + 1e-6 * np.eye(design.shape[1])
    heights = np.linalg.solve(squares, log_shares @ design)
    predicted = inputs["value"].copy()
    for part in chunks(len(rows)):
        own_inputs = {name: amounts[part] for name, amounts in inputs.items()}
        predicted[part] += design_matrix(terms, own_inputs) @ heights
    return predicted


def _fit_categories(rows: Rows, residuals: Floats) -> Floats:
    """Predict the residuals by an effect for each category, also those too rare for the trees.

    A category's mean is shrunk by the share of its variance that is noise, so a feature that
    the logger ignored gets no effects.
    """
    effects = np.zeros(len(rows))
    known = ~np.isnan(residuals)
    for column in rows.feature_columns:
        if not isinstance(column, Categories):
            continue
        codes = column.codes + 1  # The code -1 marks a missing cell.
        left = (residuals - effects)[known]
        counts = np.bincount(codes[known], minlength=len(column.labels) + 1)
        means = np.bincount(codes[known], left, len(counts)) / np.maximum(counts, 1)
        repeats = len(left) - np.count_nonzero(counts)
        if repeats < len(left) / 10:
            continue
        within = np.sum((left - means[codes[known]]) ** 2) / repeats
        between = np.var(left) - within
        if between > 0:
            effects += (means * counts * between / (counts * between + within + 1e-12))[codes]
    return effects


def _floored_log(amounts: Floats) -> Floats:
    """Return the logarithms, with 0 taken as the least amount above 0."""
    positive = amounts[amounts > 0]
    return np.log(np.maximum(amounts, positive.min() if len(positive) else 1.0))
