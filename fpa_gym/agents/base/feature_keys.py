"""Features as the numbers that kernels take, hashed in the same way in every process."""

from __future__ import annotations

import hashlib
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import HINT, Categories, Features, FeatureTable, Floats, Indices
from fpa_gym.auction.features import check_cell, check_names

_MISSING = 0
"""The key of a missing cell. All other keys are odd."""


class FeatureKeys(NamedTuple):
    """The features of one round as two vectors, or of many rounds as two matrices."""

    keys: Indices
    """A hash of a category's name and label, or of a quantity's name; 0 for a missing cell."""
    numbers: Floats
    """A quantity's number; NaN for a category or a missing cell."""


@lru_cache(1 << 16)
def key_of(name: str, label: str = "") -> int:
    """Return an odd 64-bit hash of a feature's name, and of its label if it is a category."""
    text = f"{len(name)}:{name}{label}".encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little", signed=True) | 1


HINT_KEY = key_of(HINT)


def key_round(features: Features) -> FeatureKeys:
    """Check one round's features, and return the keys of those that are not missing."""
    keys = []
    numbers = []
    for name in sorted(check_names(features)):  # Sums must not depend on a dict's order.
        cell = check_cell(name, features[name])
        if isinstance(cell, str):
            keys.append(key_of(name, cell))
            numbers.append(math.nan)
        elif cell is not None:
            keys.append(key_of(name))
            numbers.append(cell)
    return FeatureKeys(np.array(keys, np.int64), np.array(numbers, np.float64))


def key_table(table: FeatureTable) -> FeatureKeys:
    """Return the keys of many rounds, with a row for each round and a column for each feature."""
    shape = len(table), len(table.columns)
    keys = np.zeros(shape, np.int64)
    numbers = np.full(shape, np.nan)
    for index, name in enumerate(sorted(table.columns)):
        column = table.columns[name]
        if isinstance(column, Categories):
            keys[:, index] = _category_keys(name, column)
        else:
            keys[:, index] = np.where(np.isnan(column), _MISSING, key_of(name))
            numbers[:, index] = column
    return FeatureKeys(keys, numbers)


def _category_keys(name: str, column: Categories) -> Indices:
    """Return each cell's key, hashing each label once."""
    if len(column.labels) < len(column):
        codes = np.arange(-1, len(column.labels))
        positions = column.codes.astype(np.int64) + 1
    else:  # A slice of a long column uses few of its labels, so only those are hashed.
        codes, positions = np.unique(column.codes, return_inverse=True)
    keys = [_MISSING if code < 0 else key_of(name, column.labels[code]) for code in codes.tolist()]
    return np.array(keys, np.int64)[positions]


Keyed = FeatureKeys  # The name in release 0.2.0.
