"""An example market for budgets. Try it:

python evaluate.py --adversary envs/daily_cycle.py --budget-share 0.25
"""

import numpy as np

from fpa_gym import ObliviousAdversary


class DailyCycle(ObliviousAdversary):
    """Prices rise by day and fall by night, so a budget goes furthest when spent unevenly."""

    def __init__(self, days: float = 7, swing: float = 0.4) -> None:
        self.days, self.swing = days, swing

    def draw(self, rounds):
        level = 1 + self.swing * np.sin(2 * np.pi * self.days * rounds / self.horizon)
        values = self.rng.random(len(rounds))
        return values, self.noisy(level * (0.15 + 0.3 * values), 0.08)
