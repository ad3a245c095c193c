"""An example market for budgets. Try it:

python evaluate.py --adversary envs/daily_cycle.py --budget-share 0.25
"""

import numpy as np

from fpa_gym import ObliviousAdversary


class DailyCycle(ObliviousAdversary):
    """Prices rise by day and fall by night, so a budget goes furthest when spent unevenly.

    Args:
        days: The number of days that an episode spans.
        swing: How far prices move from their mean, as a share of it.
    """

    def __init__(self, days: float = 7, swing: float = 0.4) -> None:
        self.days = days
        self.swing = swing

    def draw(self, rounds):
        """Return the values and highest other bids of the rounds with these numbers."""
        level = 1 + self.swing * np.sin(2 * np.pi * self.days * rounds / self.horizon)
        values = self.rng.random(len(rounds))
        mean_hobs = level * (0.15 + 0.3 * values)
        return values, self.noisy(mean_hobs, noise=0.08)
