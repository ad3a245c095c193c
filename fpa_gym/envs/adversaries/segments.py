"""A market with features, whose best policy is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpa_gym.auction import (
    HINT,
    Categories,
    FeatureTable,
    Floats,
    check_amount,
    check_count,
    check_positive,
)
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds

_SITES = [f"site {number}" for number in range(1000)]


@dataclass(eq=False, kw_only=True)
class Segments(ObliviousAdversary):
    """The HOB is log-normal around a price that the features `segment`, `size` and `hour` set.

    `noise` is the deviation of its logarithm. `site` tells nothing. The `hint` is the HOB times a
    log-normal error with the deviation `hint_noise`. The value is uniform.
    """

    segments: int = 6
    noise: float = 0.25
    hint_noise: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._labels = [
            f"segment {number}" for number in range(check_count("segments", self.segments))
        ]
        check_positive("noise", self.noise)
        check_amount("hint_noise", self.hint_noise, "number")

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats, dict[str, Any]]:
        rng, count = self.rng, len(rounds)
        values, segments = (
            rng.random(count),
            rng.integers(self.segments, size=count, dtype=np.int32),
        )
        sizes, hours = rng.standard_normal(count), 24 * rng.random(count)
        log_hobs = self._centres(segments, sizes, hours) + self.noise * rng.standard_normal(count)
        errors = (self.hint_noise * rng.standard_normal(count)).clip(-600, 600)
        features = {
            "segment": Categories(segments, self._labels),
            "size": sizes,
            "hour": hours,
            "site": Categories(rng.integers(len(_SITES), size=count, dtype=np.int32), _SITES),
            HINT: np.exp(log_hobs + errors),
        }
        return values, np.minimum(np.exp(log_hobs), 1.0), features

    def best_bids(self, values: Floats, features: FeatureTable) -> Floats:
        """The bids with the highest expected reward, given each round's value and features."""
        columns: dict[str, Any] = features.columns
        segments = np.array([self._labels.index(label) for label in columns["segment"].tolist()])
        centres = self._centres(segments, columns["size"], columns["hour"])
        trust = self.noise**2 / (self.noise**2 + self.hint_noise**2)
        centres += trust * (np.log(columns[HINT]) - centres)
        width = max(self.noise * math.sqrt(1 - trust), 1e-9)
        low, high = np.minimum(self.reserve, values), np.array(values)
        erfc = np.vectorize(math.erfc)
        for _ in range(30):  # the logarithm of the expected reward is concave in the bid
            bids = (low + high) / 2 + 1e-300
            deviations = (np.log(bids) - centres) / width
            hazards = np.exp(-(deviations**2) / 2) * math.sqrt(2 / math.pi)
            rising = (values - bids) * hazards >= bids * width * erfc(-deviations / math.sqrt(2))
            low, high = np.where(rising, bids, low), np.where(rising, high, bids)
        return high

    def _centres(self, segments: Any, sizes: Floats, hours: Floats) -> Floats:
        levels = np.log(0.08) + np.log(6.0) * (segments + 0.5) / self.segments
        return levels + 0.3 * sizes + 0.3 * np.sin(hours * (2 * np.pi / 24))
