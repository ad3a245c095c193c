"""A multiplier that the first outcomes show to be affordable."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

_CHECKED_AT = (16, 32, 64, 128, 256, 512, 1024)
"""The numbers of outcomes at which the multiplier is worked out."""


@dataclass
class FirstOutcomes:
    """The first rounds' values and HOBs. With late outcomes, they save many steps of searching.

    Attributes:
        values: The value of each round.
        thresholds: Its HOB over its value, which is the least multiplier that could have won it.
        is_complete: Whether enough rounds were seen. The lists are then empty.
    """

    values: list[float] = field(default_factory=list)
    thresholds: list[float] = field(default_factory=list)
    is_complete: bool = False

    def add(self, value: float, bid: float, won: bool, hob: float, allowance: float) -> float:
        """Take in an outcome. Return an affordable multiplier now and then, and otherwise 0."""
        if self.is_complete or value == 0:
            return 0.0
        if math.isnan(hob):  # A hidden HOB is taken to be as low as it can have been.
            hob = 0.0 if won else bid
        self.values.append(value)
        self.thresholds.append(hob / value)
        if len(self.values) not in _CHECKED_AT:
            return 0.0
        multiplier = self.affordable_multiplier(allowance)
        if len(self.values) == _CHECKED_AT[-1]:
            self.is_complete = True
            self.values.clear()
            self.thresholds.clear()
        return multiplier

    def affordable_multiplier(self, allowance: float) -> float:
        """Return the highest multiplier m at which these rounds cost at most `allowance` each.

        The cost is taken at its worst: every round that m could win is won, at its whole paced
        value, and so are two more rounds with the largest value, for bad luck. So m is the highest
        with m × (2 × largest value + the values whose threshold is under m) ≤ all allowances.
        """
        money = allowance * len(self.values)
        value_won = 2 * max(self.values)
        multiplier = money / value_won
        for threshold, value in sorted(zip(self.thresholds, self.values, strict=True)):
            if threshold >= multiplier:
                break
            value_won += value
            multiplier = max(threshold, money / value_won)
        return multiplier
