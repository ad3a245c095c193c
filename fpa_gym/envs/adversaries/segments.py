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
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers

_SITES = [f"site {number}" for number in range(1000)]
_MAX_LOG_ERROR = 600
"""The hint's error is clipped to this, so that its exponential stays finite and above 0."""
_BISECTIONS = 30


@dataclass(eq=False, kw_only=True)
class Segments(ObliviousAdversary):
    """The HOB is log-normal around a price that the features `segment`, `size` and `hour` set.

    The HOB is capped at 1, and the value is uniform. There are two more features: `site` has
    1,000 categories and carries no information, and `hint` is the HOB before the cap times a
    log-normal error. `best_bids` gives the best policy.

    Args:
        segments: The number of segments. Their prices are spread evenly, on a log scale,
            between 0.08 and 0.48.
        noise: The standard deviation of the HOB's logarithm, above 0.
        hint_noise: The standard deviation of the logarithm of the hint's error, at least 0.
    """

    segments: int = 6
    noise: float = 0.25
    hint_noise: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        count = check_count("segments", self.segments)
        self._labels = [f"segment {number}" for number in range(count)]
        check_positive("noise", self.noise)
        check_amount("hint_noise", self.hint_noise, "number")

    def draw(self, rounds: RoundNumbers) -> tuple[Floats, Floats, dict[str, Any]]:
        rng = self.rng
        count = len(rounds)
        values = rng.random(count)
        segments = rng.integers(self.segments, size=count, dtype=np.int32)
        sizes = rng.standard_normal(count)
        hours = 24 * rng.random(count)
        log_hobs = self._centres(segments, sizes, hours) + self.noise * rng.standard_normal(count)
        errors = (self.hint_noise * rng.standard_normal(count)).clip(
            -_MAX_LOG_ERROR, _MAX_LOG_ERROR
        )
        features = {
            "segment": Categories(segments, self._labels),
            "size": sizes,
            "hour": hours,
            "site": Categories(rng.integers(len(_SITES), size=count, dtype=np.int32), _SITES),
            HINT: np.exp(log_hobs + errors),
        }
        return values, np.minimum(np.exp(log_hobs), 1.0), features

    def best_bids(self, values: Floats, features: FeatureTable) -> Floats:
        """Compute the bids with the highest expected reward.

        Args:
            values: Each round's value, of shape (rounds,).
            features: Those rounds' features, as this market draws them.

        Returns:
            The best bid of each round, to about 1e-9.
        """
        columns: dict[str, Any] = features.columns
        segments = np.array([self._labels.index(label) for label in columns["segment"].tolist()])
        # Given the hint too, the HOB's logarithm is still normal, with these means and deviation.
        means = self._centres(segments, columns["size"], columns["hour"])
        hint_weight = self.noise**2 / (self.noise**2 + self.hint_noise**2)
        means += hint_weight * (np.log(columns[HINT]) - means)
        deviation = max(self.noise * math.sqrt(1 - hint_weight), 1e-9)

        # The expected reward (v - b) Φ(z), with z = (ln b - mean) / deviation, has one peak in b.
        # It rises while (v - b) φ(z) >= b × deviation × Φ(z), so bisection finds the peak.
        low = np.minimum(self.reserve, values)
        high = np.array(values)
        erfc = np.vectorize(math.erfc)
        for _ in range(_BISECTIONS):
            bids = (low + high) / 2 + 1e-300  # The logarithm needs a bid above 0.
            z = (np.log(bids) - means) / deviation
            twice_pdf = np.exp(-(z**2) / 2) * math.sqrt(2 / math.pi)
            twice_cdf = erfc(-z / math.sqrt(2))
            rising = (values - bids) * twice_pdf >= bids * deviation * twice_cdf
            low = np.where(rising, bids, low)
            high = np.where(rising, high, bids)
        return high

    def _centres(self, segments: Any, sizes: Floats, hours: Floats) -> Floats:
        """Return the mean of the HOB's logarithm, given each round's segment, size and hour."""
        levels = np.log(0.08) + np.log(6.0) * (segments + 0.5) / self.segments
        return levels + 0.3 * sizes + 0.3 * np.sin(hours * (2 * np.pi / 24))
