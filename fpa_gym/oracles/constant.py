"""The best single bid in hindsight.

Between two HOBs a higher bid only pays more, so the best bid is a HOB or 0. Running sums over the
sorted HOBs give the reward of each.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import check_rounds
from fpa_gym.oracles.best import Best, StepPolicy, exactly


def best_constant(values: ArrayLike, hobs: ArrayLike) -> Best:
    """Find the one bid that earns most when it is made in every round, even above the value.

    Args:
        values: Each round's value, in [0, 1], with shape (T,).
        hobs: Each round's highest other bid, in [0, 1], with the same shape.

    Returns:
        The constant policy, and its reward, which counts its wins at a loss. It is always exact.

    Raises:
        UsageError: If the rounds are not two equally long vectors of numbers in [0, 1].

    >>> best_constant([1.0, 1.0], [0.125, 0.25]).reward  # bids 0.25
    1.5
    """
    values, hobs = check_rounds(values, hobs)
    prices, price_index = np.unique(np.append(hobs, 0.0), return_inverse=True)
    price_of_round = price_index[:-1]  # The added 0 is no round.
    wins = np.bincount(price_of_round, minlength=len(prices)).cumsum()
    value_won = np.bincount(price_of_round, values, minlength=len(prices)).cumsum()
    best_price = prices[np.argmax(value_won - wins * prices)]
    return exactly(StepPolicy.constant(best_price), values, hobs)
