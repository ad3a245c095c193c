"""The bidder who knows each HOB."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_rounds
from fpa_gym.oracles.best import Best, exactly


@dataclass(frozen=True, eq=False)
class ClairvoyantPolicy:
    """Without `hobs`, the rounds are those that it was found for."""

    hobs: Floats

    def __call__(self, values: ArrayLike, hobs: ArrayLike | None = None) -> Floats:
        values, hobs = check_rounds(values, self.hobs if hobs is None else hobs)
        return np.where(hobs < values, hobs, 0.0)


def best_clairvoyant(values: ArrayLike, hobs: ArrayLike) -> Best:
    """It earns the sum of (value - HOB)⁺, which no bidder can exceed. Always exact."""
    values, hobs = check_rounds(values, hobs)
    return exactly(ClairvoyantPolicy(hobs.copy()), values, hobs)
