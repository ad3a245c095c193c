"""Features as the numbers that kernels take, the same in every process."""

from __future__ import annotations

import hashlib
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import HINT, Categories, Features, FeatureTable, Floats, Indices
from fpa_gym.auction.features import check_cell, check_names


class FeatureKeys(NamedTuple):
    """A category is a key and NaN, a quantity its name's key and itself, and a missing cell key 0.

    For many rounds, each has a row for each round.
    """

    keys: Indices
    numbers: Floats


@lru_cache(1 << 16)
def key_of(name: str, label: str = "") -> int:
    text = f"{len(name)}:{name}{label}".encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little", signed=True) | 1


HINT_KEY = key_of(HINT)


def key_round(features: Features) -> FeatureKeys:
    keys, numbers = [], []
    for name in sorted(check_names(features)):  # sums must not depend on a dict's order
        cell = check_cell(name, features[name])
        if isinstance(cell, str):
            keys.append(key_of(name, cell))
            numbers.append(math.nan)
        elif cell is not None:
            keys.append(key_of(name))
            numbers.append(cell)
    return FeatureKeys(np.array(keys, np.int64), np.array(numbers, np.float64))


def key_table(table: FeatureTable) -> FeatureKeys:
    shape = len(table), len(table.columns)
    keys, numbers = np.zeros(shape, np.int64), np.full(shape, np.nan)
    for at, name in enumerate(sorted(table.columns)):
        if isinstance(column := table.columns[name], Categories):
            codes, places = np.arange(-1, len(column.labels)), column.codes.astype(np.int64) + 1
            if len(codes) > len(places):
                codes, places = np.unique(column.codes, return_inverse=True)
            own = [0 if code < 0 else key_of(name, column.labels[code]) for code in codes.tolist()]
            keys[:, at] = np.array(own, np.int64)[places]
        else:
            keys[:, at], numbers[:, at] = key_of(name) * ~np.isnan(column), column
    return FeatureKeys(keys, numbers)
