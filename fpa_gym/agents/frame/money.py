"""Prices in money, for a real bidder."""

from __future__ import annotations

import math
from decimal import Decimal

from fpa_gym.agents.frame.base import Agent, PlainAgent
from fpa_gym.auction import BELOW_ONE, Outcome, check_positive
from fpa_gym.utils.errors import UsageError

# 0.29 / 0.01 is a hair under 29 in floating point, and must count as 29.
_SLACK = 1e-14


class MoneyBidder:
    """Lets `agent` take and return prices in money. `scale` is the price that it sees as 1.

    Bids are rounded down to a multiple of `tick`, so never past the value. HOBs are rounded up, to
    the least bid that would have won, so the rounding loses no auction that the agent meant to win.
    A value above `scale` is bid on as if it were `scale`; a HOB above it counts as out of reach.
    """

    def __init__(self, agent: object, scale: float, tick: float = 0.01) -> None:
        self.agent = agent if isinstance(agent, Agent) else PlainAgent(agent)
        self.scale = check_positive("scale", scale)
        self.tick = check_positive("tick", tick)
        if self.tick > self.scale:
            raise UsageError(f"tick ({tick}) is larger than scale ({scale})")
        self._decimals = -int(Decimal(repr(self.tick)).as_tuple().exponent)

    def bid(self, value: float) -> float:
        """A price to bid: a multiple of the tick, at most `value`."""
        value = _check("value", value)
        wanted = self.agent.clipped_bid(self._unit("value", value)) * self.scale
        ticks = math.floor(min(wanted, value) / self.tick * (1 + _SLACK))
        return self._price(ticks if self._price(ticks) <= value else ticks - 1)

    def update(self, outcome: Outcome) -> None:
        """Learn from an outcome whose value, bid and HOB are in money."""
        value, bid, hob = self._unit("value", outcome.value), self._unit("bid", outcome.bid), None
        if outcome.hob is not None:
            ticks = math.ceil(
                min(_check("hob", outcome.hob), 2 * self.scale) / self.tick * (1 - _SLACK)
            )
            price = self._price(ticks)
            if outcome.won and float(outcome.hob) > float(outcome.bid) + self.tick:
                raise UsageError(
                    f"the bid {outcome.bid} cannot have won against the hob {outcome.hob};"
                    " are both in the same unit?"
                )
            hob = 1.0 if price > self.scale else self._unit("hob", price)
        self.agent.update_rounded(Outcome(value, bid, outcome.won, hob), self.tick / self.scale)

    def _price(self, ticks: int) -> float:
        return round(ticks * self.tick, self._decimals)

    def _unit(self, name: str, price: float) -> float:
        return min(_check(name, price) / self.scale, BELOW_ONE)


def _check(name: str, price: float) -> float:
    try:
        if 0.0 <= price < math.inf:
            return float(price)
    except (TypeError, ArithmeticError):
        pass
    raise UsageError(f"{name} must be a finite price of at least 0, got {price!r}")
