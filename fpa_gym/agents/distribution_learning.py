"""The paper's competing policy 3: the best response to the empirical distribution of HOBs.

Against one day's HOBs, a price earns (value - price) × its number of wins, which is a line in the
value. The best bid at each value is the price whose line is on top, so the fit is their upper
envelope, and a bid is a binary search in it.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.auction import Floats
from fpa_gym.compiled import kernel

# The rows of the policy: rising prices, and the value above which each is the best bid. Unused
# columns are infinite.
_PRICE, _BEST_ABOVE = 0, 1


class DistributionLearning(WindowedAgent):
    """Best-responds to the day before's HOBs, taken as independent of the value.

    This is competing policy 3 of Han et al., "Learning to Bid Optimally and Efficiently in
    Adversarial First-price Auctions". Its bid is exactly one of those HOBs, or 0. It needs every
    HOB.

    Args:
        horizon: The number of rounds that it expects.
        seed: Has no effect on its bids, which are not random.
        window: The length of a day in rounds. By default days follow `day_starts`, or else last a
            thirtieth of the horizon.
        day_starts: The rounds, counted from 0, at which a new day begins.

    Raises:
        UsageError: If `window` is not positive or too long for memory, or `day_starts` do not rise.

    >>> agent = DistributionLearning(seed=0, window=4)
    >>> bids = agent.play([0.8] * 4, [0.2, 0.2, 0.3, 0.7])  # values, and HOBs
    >>> agent.bid(0.4), agent.bid(0.8)
    (0.2, 0.3)
    """

    def _first_policy(self, longest_day: int) -> Floats:
        policy = np.full((2, longest_day + 1), np.inf)
        policy[_PRICE, 0] = 0.0
        policy[_BEST_ABOVE, 0] = -np.inf
        return policy

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        # The added 0 makes sure that 0 is a price. It is no round, so it is not counted as a win.
        prices, counts = np.unique(np.append(hobs, 0.0), return_counts=True)
        _upper_envelope(prices, counts.cumsum() - 1.0, policy)

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        return policy[_PRICE, policy[_BEST_ABOVE].searchsorted(values) - 1]


@kernel
def _upper_envelope(prices: Floats, wins: Floats, policy: Floats) -> None:
    """Fill `policy` with those of the rising `prices` that are the best bid at some value.

    The policy's columns serve as a stack, with the price 0 always at the bottom.
    """
    stacked = np.zeros(len(prices), np.int64)  # For each column, its index in `prices`.
    top = 0
    for index in range(1, len(prices)):
        while True:
            rival = stacked[top]
            extra_cost = prices[index] * wins[index] - prices[rival] * wins[rival]
            overtakes_at = extra_cost / (wins[index] - wins[rival])
            if overtakes_at > policy[_BEST_ABOVE, top]:
                break
            top -= 1  # The rival is overtaken before it becomes the best, so it never is.
        top += 1
        stacked[top] = index
        policy[_PRICE, top] = prices[index]
        policy[_BEST_ABOVE, top] = overtakes_at
    policy[:, top + 1 :] = np.inf
