"""The paper's competing policy 3."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.auction import Floats
from fpa_gym.compiled import kernel


class DistributionLearning(WindowedAgent):
    """Best-responds to the day before's HOBs, taken as independent of the value.

    Its bid is exactly one of those HOBs, or 0.
    """

    def _first_policy(self, longest_day: int) -> Floats:
        # Two rows: prices, and the value above which each is the best bid.
        policy = np.full((2, longest_day + 1), np.inf)
        policy[:, 0] = 0.0, -np.inf
        return policy

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        prices, counts = np.unique(np.append(hobs, 0.0), return_counts=True)
        _upper_envelope(prices, counts.cumsum() - 1.0, policy)

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        return policy[0, policy[1].searchsorted(values) - 1]


@kernel
def _upper_envelope(prices: Floats, wins: Floats, policy: Floats) -> None:
    """Each price earns (value - price) × wins, a line in the value. Keep those that are on top."""
    kept, top = np.zeros(len(prices), np.int64), 0
    for index in range(1, len(prices)):
        while True:
            rival = kept[top]
            extra_cost = prices[index] * wins[index] - prices[rival] * wins[rival]
            overtakes = extra_cost / (wins[index] - wins[rival])
            if overtakes > policy[1, top]:
                break
            top -= 1
        top += 1
        kept[top], policy[0, top], policy[1, top] = index, prices[index], overtakes
    policy[:, top + 1 :] = np.inf
