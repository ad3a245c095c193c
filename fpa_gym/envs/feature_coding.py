"""An auction's features as a fixed row of numbers in [0, 1], for a neural network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fpa_gym.auction import HINT, Categories, Features, FeatureTable, Floats
from fpa_gym.auction.features import check_cell, label_of

_MOST_LABELS = 32
_LEAST_SHARE = 0.005
"""The share of a sample's rounds that a category needs to get an indicator of its own."""
_KNOTS = 17


@dataclass(frozen=True)
class FeatureCoding:
    """An encoding of a round's features as numbers in [0, 1]. A model's folder stores it.

    Categorical features come first, each one-hot over its labels, and all 0 for any other label.
    Each numeric feature then gives its quantile and a 1, or 0.5 and a 0 if it is missing. The
    hint gives a third number, min(hint / value, 1), which is 1 if the hint is missing.

    Args:
        labels: For each categorical feature, the categories that get an indicator.
        knots: For each numeric feature, increasing numbers that stand for evenly spaced
            quantiles from 0 to 1. A number between two is interpolated.
    """

    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    knots: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: FeatureTable) -> FeatureCoding:
        """Fit a coding to a sample of rounds.

        Args:
            sample: The rounds' features. A numeric column that is wholly missing is left out.

        Returns:
            A coding with up to 32 labels for each categorical feature, each seen in at least
            0.5% of the rounds, and up to 17 quantiles for each numeric one.
        """
        labels = {}
        knots = {}
        for name, column in sample.columns.items():
            if isinstance(column, Categories):
                least_count = _LEAST_SHARE * len(column)
                labels[name] = sorted(
                    column.labels[code]
                    for code, count in column.commonest(_MOST_LABELS)
                    if count >= least_count
                )
            else:
                numbers = column[~np.isnan(column)]
                if len(numbers):
                    quantiles = np.quantile(numbers, np.linspace(0, 1, _KNOTS))
                    knots[name] = np.unique(quantiles).tolist()
        return cls(labels, knots)

    @property
    def names(self) -> list[str]:
        """The names of the coded features, in the order of their numbers."""
        return [*self.labels, *self.knots]

    @property
    def size(self) -> int:
        """The length of the vector that `encode` returns."""
        size = sum(map(len, self.labels.values())) + 2 * len(self.knots)
        if HINT in self.knots:
            size += 1
        return size

    def encode(self, features: Features, value: float) -> Floats:
        """Encode one round's features.

        Args:
            features: The round's features by name. Those that the coding lacks are ignored.
            value: The round's value, in the unit of the hint.

        Returns:
            A float64 vector of length `size`.

        Raises:
            UsageError: If a coded feature is not text, a number or missing.
        """
        row: list[float] = []
        for name, labels in self.labels.items():
            cell = check_cell(name, features.get(name))
            observed = None if cell is None else label_of(cell)
            row += [1.0 if label == observed else 0.0 for label in labels]
        for name, knots in self.knots.items():
            cell = check_cell(name, features.get(name))
            if isinstance(cell, float):
                position = np.interp(cell, knots, np.arange(len(knots)))
                row += [position / max(len(knots) - 1, 1), 1.0]
            else:
                row += [0.5, 0.0]
            if name == HINT:
                row.append(cell / value if isinstance(cell, float) and cell < value else 1.0)
        return np.array(row, np.float64)
