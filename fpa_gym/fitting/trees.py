"""Gradient-boosted trees, which sum up a row's features and floor in one number."""

from __future__ import annotations

import numpy as np
from sklearn import ensemble  # type: ignore[import-untyped]

from fpa_gym.auction import Categories, Floats
from fpa_gym.auction.features import Column
from fpa_gym.fitting.rows import Rows, chunks, sample

_MOST_ROWS = 100_000
_MOST_CATEGORIES = 250
"""scikit-learn takes up to 255 categories of a feature. The rarer ones are taken as one."""
_FEWEST_IN_CATEGORY = 20
_FEWEST_OF_AN_OUTCOME = 20


def has_context(rows: Rows) -> bool:
    """Return whether the rows have features, times or floors."""
    return bool(rows.feature_columns) or rows.floors is not None


def regress(rows: Rows, targets: Floats, rounds: int) -> Floats:
    """Predict each row's target from its value, floor and features. NaN marks a missing target."""
    inputs = _Inputs(rows)
    known = np.flatnonzero(~np.isnan(targets))
    known = known[sample(len(known), _MOST_ROWS)]
    trees = ensemble.HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=0.3,
        min_samples_leaf=50,
        categorical_features=inputs.is_category,
        # Without early stopping, the trees would explain a part of the random jitter too.
        early_stopping=True,
        n_iter_no_change=3,
        random_state=0,
    )
    trees.fit(inputs.matrix(known), targets[known])
    return np.concatenate([trees.predict(inputs.matrix(part)) for part in chunks(len(rows))])


def win_scores(rows: Rows, reference_bids: Floats) -> Floats | None:
    """Return each row's log-odds of winning with its reference bid, or None if wins are too few.

    The even rows are scored by trees that learned from the odd rows, and the other way round. So
    no row's score has seen its own outcome, and a later model can take it as an input.
    """
    inputs = _Inputs(rows)
    competed = rows.competed
    scores = np.empty(len(rows))
    for parity in (0, 1):
        others = np.arange(1 - parity, len(rows), 2)
        others = others[competed[others]]
        others = others[sample(len(others), _MOST_ROWS)]
        won = rows.won[others]
        if min(np.count_nonzero(won), np.count_nonzero(~won)) < _FEWEST_OF_AN_OUTCOME:
            return None
        trees = ensemble.HistGradientBoostingClassifier(
            max_iter=60,
            learning_rate=0.2,
            max_leaf_nodes=15,
            l2_regularization=10.0,
            categorical_features=[*inputs.is_category, False],
            early_stopping=True,
            n_iter_no_change=4,
            random_state=0,
        )
        trees.fit(np.column_stack([inputs.matrix(others), rows.bids[others]]), won)
        own = np.arange(parity, len(rows), 2)
        for part in chunks(len(own)):
            matrix = np.column_stack([inputs.matrix(own[part]), reference_bids[own[part]]])
            scores[own[part]] = trees.decision_function(matrix)
    return scores


class _Inputs:
    """The rows' values, floors, planned bids and features, as scikit-learn takes them."""

    def __init__(self, rows: Rows) -> None:
        self._columns: list[Column] = [rows.values]
        self._columns += [own for own in (rows.floors, rows.planned) if own is not None]
        self._columns += rows.feature_columns
        self.is_category = [isinstance(column, Categories) for column in self._columns]
        self._numbers_by_code = {
            place: _number_common_categories(column)
            for place, column in enumerate(self._columns)
            if isinstance(column, Categories)
        }

    def matrix(self, chosen: slice | np.ndarray) -> Floats:
        """Return a matrix with a row for each chosen row."""
        cells = []
        for place, column in enumerate(self._columns):
            if isinstance(column, Categories):
                cells.append(self._numbers_by_code[place][column.codes[chosen]])
            else:
                # The trees cannot bin a column that is missing throughout.
                cells.append(np.nan_to_num(column[chosen], nan=-1e30))
        return np.column_stack(cells)


def _number_common_categories(column: Categories) -> Floats:
    """Return a number for each code: from 1 up for common categories, and 0 for all others.

    The last element serves the code -1, which marks a missing cell.
    """
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(column.labels))
    common = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    common = common[counts[common] >= _FEWEST_IN_CATEGORY]
    numbers = np.zeros(len(counts) + 1)
    numbers[common] = 1 + np.arange(len(common))
    return numbers
