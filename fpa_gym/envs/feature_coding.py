"""An auction's features as a fixed row of numbers in [0, 1], for a neural network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fpa_gym.auction import HINT, Categories, Features, FeatureTable, Floats
from fpa_gym.auction.features import check_cell, label_of

_MOST_LABELS, _LEAST_SHARE, _KNOTS = 32, 0.005, 17


@dataclass(frozen=True)
class FeatureCoding:
    """Each of a category's `labels` has a 0 or 1. A number has its rank by its `knots`, and a 1
    unless it is missing. A hint is also given over the value. A model folder stores all this.
    """

    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    knots: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: FeatureTable) -> FeatureCoding:
        """The commonest labels, and the quantiles."""
        labels, knots = {}, {}
        for name, column in sample.columns.items():
            if isinstance(column, Categories):
                common = column.commonest(_MOST_LABELS)
                least = _LEAST_SHARE * len(column)
                labels[name] = sorted(column.labels[at] for at, count in common if count >= least)
            elif len(numbers := column[~np.isnan(column)]):
                knots[name] = np.unique(np.quantile(numbers, np.linspace(0, 1, _KNOTS))).tolist()
        return cls(labels, knots)

    @property
    def names(self) -> list[str]:
        return [*self.labels, *self.knots]

    @property
    def size(self) -> int:
        return sum(map(len, self.labels.values())) + 2 * len(self.knots) + (HINT in self.knots)

    def encode(self, features: Features, value: float) -> Floats:
        row: list[float] = []
        for name, labels in self.labels.items():
            cell = check_cell(name, features.get(name))
            own = None if cell is None else label_of(cell)
            row += [label == own for label in labels]
        for name, knots in self.knots.items():
            cell = check_cell(name, features.get(name))
            if isinstance(cell, float):
                row += [np.interp(cell, knots, np.arange(len(knots))) / max(len(knots) - 1, 1), 1.0]
            else:
                row += [0.5, 0.0]
            if name == HINT:
                row.append(cell / value if isinstance(cell, float) and cell < value else 1.0)
        return np.array(row, np.float64)
