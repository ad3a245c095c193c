"""Prices that are multiples of a tick."""

from __future__ import annotations

import math
from decimal import Decimal

# 0.29 / 0.01 is a hair under 29 in floating point, and must count as 29.
_SLACK = 1e-14
_MOST_TICKS = 1e300


class Ticks:
    """Rounds amounts to multiples of `tick`, written with no more decimals than the tick has."""

    def __init__(self, tick: float) -> None:
        self.tick = tick
        self._decimals = -int(Decimal(repr(tick)).as_tuple().exponent)

    def down(self, amount: float, most: float = math.inf) -> float:
        """Round down. The price can be a rounding error above `amount`, but never above `most`."""
        ticks = math.floor(min(min(amount, most) / self.tick, _MOST_TICKS) * (1 + _SLACK))
        price = self._price(ticks)
        if price > most:
            return self._price(ticks - 1)
        return price

    def up(self, amount: float) -> float:
        """Round up. The price can be a rounding error below `amount`."""
        return self._price(math.ceil(min(amount / self.tick, _MOST_TICKS) * (1 - _SLACK)))

    def at_least(self, amount: float) -> float:
        """Round up, to a price that is never below `amount`."""
        price = self.up(amount)
        if price < amount:
            return max(self.up(price + self.tick / 2), amount)
        return price

    def _price(self, ticks: int) -> float:
        return round(ticks * self.tick, self._decimals)
