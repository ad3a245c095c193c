"""Prices in money, for a real bidder."""

from __future__ import annotations

import math
import warnings
from typing import Any

from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.agents.base.ticks import Ticks
from fpa_gym.auction import BELOW_ONE, Features, Outcome, check_amount, check_positive
from fpa_gym.auction.features import rescale_hint
from fpa_gym.utils.errors import UsageError


class MoneyBidder:
    """Lets `agent` take and return prices in money. `scale` is the price that it sees as 1.

    A unit-free agent, such as `shader`, needs no scale, and is given the money as it is.
    Bids are rounded down to a multiple of `tick`, so never past the value. HOBs are rounded up, to
    the least bid that would have won, so the rounding loses no auction that the agent meant to win.
    For other agents, a value above `scale` is bid on as if it were `scale`, and a HOB above it
    counts as out of reach.
    """

    def __init__(self, agent: object, scale: float | None = None, tick: float = 0.01) -> None:
        self.agent = as_agent(agent)
        self.tick = check_positive("tick", tick)
        scale = None if scale is None else check_positive("scale", scale)
        if scale is not None and self.tick > scale:
            raise UsageError(f"tick ({tick}) is larger than scale ({scale})")
        self._clips_at = self.agent.use_money(scale, self.tick)
        self.scale = 1.0 if scale is None or self.agent.unit_free else scale
        self._ticks, self._lately_clipped = Ticks(self.tick), 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.1.0 lacks these.
        added = {
            "_ticks": Ticks(state["tick"]),
            "_clips_at": state["scale"],
            "_lately_clipped": 0.0,
        }
        vars(self).update(added | state)

    def bid(self, value: float, features: Features | None = None) -> float:
        """A price to bid: a multiple of the tick, and for surplus at most `value`.

        An agent that takes no `features` is not given them. Their `hint` is in money.
        """
        value = check_amount("value", value)
        if value > self._clips_at or self._lately_clipped:
            self._watch_scale(value)
        features = rescale_hint(features, self.scale)
        wanted = (
            call_with_features(self.agent.clipped_bid, features, self._unit("value", value))
            * self.scale
        )
        return self._ticks.down(wanted, math.inf if self.agent.may_overbid else value)

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        """Learn from an outcome whose value, bid and HOB are in money, and its bid's features."""
        value, bid, hob = self._unit("value", outcome.value), self._unit("bid", outcome.bid), None
        if outcome.hob is not None:
            price = self._ticks.up(check_amount("hob", outcome.hob))
            if outcome.won and float(outcome.hob) > float(outcome.bid) + self.tick:
                raise UsageError(
                    f"the bid {outcome.bid} cannot have won against the hob {outcome.hob};"
                    " are both in the same unit?"
                )
            hob = (
                1.0 if price > self.scale and not self.agent.unit_free else self._unit("hob", price)
            )
        scaled, features = Outcome(value, bid, outcome.won, hob), rescale_hint(features, self.scale)
        call_with_features(self.agent.update_rounded, features, scaled, self.tick / self.scale)

    def _unit(self, name: str, price: float) -> float:
        amount = check_amount(name, price) / self.scale
        return amount if self.agent.unit_free else min(amount, BELOW_ONE)

    def _watch_scale(self, value: float) -> None:
        """Warn once, when 20 of about the last 2,000 values were clipped."""
        if self._lately_clipped < 20:
            self._lately_clipped = self._lately_clipped * 0.9995 + (value > self._clips_at)
            if self._lately_clipped >= 20:
                warnings.warn(
                    f"values such as {value:g} keep exceeding the scale {self._clips_at:g}, and are"
                    " bid on as if they were the scale; raise it, or use shader",
                    stacklevel=3,
                )
