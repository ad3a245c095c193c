"""The best single bid in hindsight."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import check_rounds
from fpa_gym.oracles.best import Best, StepPolicy, exactly


def best_constant(values: ArrayLike, hobs: ArrayLike) -> Best:
    """The one bid that earns most when made in every round, also above the value. Always exact."""
    values, hobs = check_rounds(values, hobs)
    # Between two HOBs a higher bid only pays more, so the best is a HOB or 0.
    prices, level = np.unique(np.append(hobs, 0.0), return_inverse=True)
    wins = np.bincount(level[:-1], minlength=len(prices)).cumsum()
    won_value = np.bincount(level[:-1], values, minlength=len(prices)).cumsum()
    best = np.argmax(won_value - wins * prices)
    return exactly(StepPolicy(np.empty(0), prices[[best]]), values, hobs)
