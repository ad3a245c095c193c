"""The oracle that knows each HOB in advance, and bids exactly that wherever it pays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_rounds
from fpa_gym.oracles.best import Best, exactly


@dataclass(frozen=True, eq=False)
class ClairvoyantPolicy:
    """Bids the HOB where that is under the value, and otherwise 0.

    Call it as `policy(values, hobs)`. Without `hobs`, it uses those that it was found for.
    """

    hobs: Floats

    def __call__(self, values: ArrayLike, hobs: ArrayLike | None = None) -> Floats:
        values, hobs = check_rounds(values, self.hobs if hobs is None else hobs)
        return np.where(hobs < values, hobs, 0.0)


def best_clairvoyant(values: ArrayLike, hobs: ArrayLike) -> Best:
    """Find what a bidder earns who knows each HOB in advance. No bidder can earn more.

    Args:
        values: Each round's value, in [0, 1], with shape (T,).
        hobs: Each round's highest other bid, in [0, 1], with the same shape.

    Returns:
        A `ClairvoyantPolicy`, and its reward: the sum of max(value - HOB, 0). It is always exact.

    Raises:
        UsageError: If the rounds are not two equally long vectors of numbers in [0, 1].

    >>> best_clairvoyant([0.5, 0.5], [0.25, 0.75]).reward
    0.25
    """
    values, hobs = check_rounds(values, hobs)
    return exactly(ClairvoyantPolicy(hobs.copy()), values, hobs)
