"""When a budget should be spent, and how much the next round may cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

from fpa_gym.auction import check_amount
from fpa_gym.utils.errors import UsageError

_LONGEST_CATCH_UP = 0.3
_SHORTEST_CATCH_UP = 0.02
"""Shares of the campaign within which a backlog is to be spent. A steady multiplier buys most
cheaply, so catching up is slow; these bounds keep the spend near the plan all the same."""


class SpendingPlan:
    """A budget divided among equal parts of the campaign's time, by their weights."""

    def __init__(self, budget: float, weights: Sequence[float]) -> None:
        weights = [check_amount("each weight", weight, "number") for weight in weights]
        if not any(weights):
            raise UsageError("plan needs a weight above 0")
        self.budget = budget
        self._parts = len(weights)
        amounts = [budget * weight / sum(weights) for weight in weights]
        self._due_before = [0.0, *accumulate(amounts)]
        # Nothing may be spent after the end, which is so like a further part of weight 0.
        self._rates = [amount * self._parts for amount in amounts] + [0.0]

    def rate(self, time: float) -> float:
        """Return the planned spend per unit of time. The whole campaign is one unit."""
        return self._rates[self._part(time)]

    def due(self, time: float) -> float:
        """Return what should have been spent by this time."""
        part = self._part(time)
        return self._due_before[part] + self._rates[part] * (time - part / self._parts)

    def allowance(self, time: float, time_per_round: float, spent: float) -> float:
        """Return what the next round should cost on average, given what has been spent.

        With the backlog `due - spent`, and x = backlog / (rate × time to catch up), it is the
        planned cost of a round times 1 + x. Ahead of the plan the factor is exp(x), which slows
        down as much at first, but never stops.
        """
        part = self._part(time)
        rate = self._rates[part]
        if rate == 0:
            return 0.0
        catch_up = min((part + 1) / self._parts - time, _LONGEST_CATCH_UP)
        if self._rates[part + 1] > 0:  # The next part can take over what is left.
            catch_up = max(catch_up, _SHORTEST_CATCH_UP)
        x = (self.due(time) - spent) / (rate * max(catch_up, time_per_round))
        factor = 1 + x if x >= 0 else math.exp(max(x, -5.0))
        return rate * time_per_round * factor

    def _part(self, time: float) -> int:
        return min(int(time * self._parts), self._parts - 1)
