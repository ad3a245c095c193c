"""The paper's competing policy 1: bid a fraction of the value, refitted each day."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.auction import ROUND_UP, Floats

FIRST_FRACTION = 0.5
"""The share of the value that is bid before the first fit."""


class LinearShading(WindowedAgent):
    """Bids θ × value, with the θ that would have earned most on the day before.

    This is competing policy 1 of Han et al., "Learning to Bid Optimally and Efficiently in
    Adversarial First-price Auctions". The paper searches a grid for θ, and here it is found
    exactly. It needs every HOB.

    Args:
        horizon: The number of rounds that it expects.
        seed: Has no effect on its bids, which are not random.
        window: The length of a day in rounds. By default days follow `day_starts`, or else last a
            thirtieth of the horizon.
        day_starts: The rounds, counted from 0, at which a new day begins.

    Raises:
        UsageError: If `window` is not positive or too long for memory, or `day_starts` do not rise.

    >>> agent = LinearShading(seed=0, window=2)
    >>> bids = agent.play([0.8, 0.4], [0.2, 0.1])  # values, and HOBs
    >>> round(agent.bid(0.6), 2)
    0.15
    """

    def _first_policy(self, longest_day: int) -> Floats:
        return np.array([FIRST_FRACTION])

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        if np.any(hobs < values):  # Otherwise every θ earns nothing, and the old one stays.
            policy[:] = best_fraction(values, hobs)

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        return policy.item() * values


def best_fraction(values: Floats, hobs: Floats) -> float:
    """Return the θ for which bidding θ × value earns most. Some HOB must be under its value.

    Between two rounds' ratios of HOB to value, a higher θ only pays more. So the best θ is one of
    those ratios, and it wins the rounds with a ratio up to its own.
    """
    winnable = hobs < values
    ratios = hobs[winnable] / values[winnable]
    order = np.argsort(ratios)
    fractions = ratios[order]
    value_won = values[winnable][order].cumsum()
    best = np.argmax((1 - fractions) * value_won)
    return min(float(fractions[best]) * ROUND_UP, 1.0)
