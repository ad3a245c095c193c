"""Converting between an exchange's prices and the amounts that an agent works with."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

from fpa_gym.agents.base.clipping import clipped_bid
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.floors import LimitKeeper, apply_floor
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.agents.base.ticks import Ticks
from fpa_gym.auction import BELOW_ONE, Features, Outcome, check_positive
from fpa_gym.auction.features import rescale_hint
from fpa_gym.utils.errors import UsageError

_CLIPPED_VALUES_TO_WARN = 20
_CLIPPED_VALUES_MEMORY = 2000


class PricedAgent:
    """An agent that takes and returns money on ticks. The amounts must have been checked.

    Bids are rounded down to a tick, so never past the value. HOBs are rounded up, to the least
    bid that would have won, so the rounding loses no auction that the agent meant to win.

    Args:
        agent: An `Agent`, or any object with `bid` and `update`.
        scale: The price that the agent sees as 1. A unit-free agent is given money as it is.
        tick: The step between prices.
    """

    def __init__(self, agent: object, scale: float | None, tick: float) -> None:
        self.agent = as_agent(agent)
        self.set_tick(tick)
        if scale is not None:
            scale = check_positive("scale", scale)
            if self.tick > scale:
                raise UsageError(f"tick ({tick}) is larger than scale ({scale})")
        self._clips_at = self.agent.use_money(scale, self.tick)
        """Values above this price are clipped, by this class or by a pacer inside."""
        self.scale = 1.0 if scale is None or self.agent.unit_free else scale
        """What this class divides prices by."""
        self._lately_clipped = 0.0

    @classmethod
    def from_released_pickle(cls, state: Mapping[str, Any]) -> PricedAgent:
        """Make one from the attributes of a `MoneyBidder` of release 0.1.0 or 0.2.0."""
        priced = cls.__new__(cls)
        priced.agent = state["agent"]
        priced.set_tick(state["tick"])
        priced.scale = state["scale"]
        priced._clips_at = state.get("_clips_at", priced.scale)
        priced._lately_clipped = state.get("_lately_clipped", 0.0)
        return priced

    @property
    def needed_scale(self) -> float | None:
        """The scale to wrap this agent with again; None if it takes money as it is."""
        return None if math.isinf(self._clips_at) else self._clips_at

    def set_tick(self, tick: float) -> None:
        """Set the step between prices."""
        self.tick = check_positive("tick", tick)
        self._ticks = Ticks(self.tick)

    def price(self, value: float, floor: float, cap: float, features: Features | None) -> float:
        """Return the agent's bid on a tick from `floor` to `cap`, or 0 for no bid."""
        if value > self._clips_at or self._lately_clipped:
            self._watch_scale(value)
        floor = self.least_price(floor)
        if not self.agent.may_overbid:
            cap = min(cap, value)
        shown = self._amount(value)
        features = rescale_hint(features, self.scale)

        if isinstance(self.agent, LimitKeeper):
            wanted = self.agent.bid_between(shown, floor / self.scale, cap / self.scale, features)
            return self._ticks.down(wanted * self.scale, cap)
        wanted = clipped_bid(self.agent, shown, features)
        price = self._ticks.down(wanted * self.scale, cap)
        return apply_floor(price, floor, worth=min(value, cap))

    def least_price(self, floor: float) -> float:
        """Return the first tick that reaches a floor."""
        return self._ticks.at_least(floor) if floor else 0.0

    def teach(self, outcome: Outcome, features: Features | None) -> None:
        """Let the agent learn from an outcome."""
        value, price, won, hob = outcome
        if hob is not None:
            hob = self._ticks.up(hob)
            is_out_of_reach = hob > self.scale and not self.agent.unit_free
            hob = 1.0 if is_out_of_reach else self._amount(hob)
        shown = Outcome(self._amount(value), self._amount(price), won, hob)
        features = rescale_hint(features, self.scale)
        call_with_features(self.agent.update_rounded, features, shown, self.tick / self.scale)

    def free_hold(self, value: float, price: float) -> None:
        """Tell an agent that keeps limits that no outcome will come for this bid."""
        if isinstance(self.agent, LimitKeeper):
            self.agent.release(self._amount(value), self._amount(price))

    def charge(self, value: float, price: float) -> None:
        """Tell an agent that keeps limits of a win that it does not learn from."""
        if isinstance(self.agent, LimitKeeper):
            self.agent.charge(self._amount(value), self._amount(price))

    def _amount(self, price: float) -> float:
        """Return a price as the agent sees it."""
        if self.agent.unit_free:
            return price
        return min(price / self.scale, BELOW_ONE)

    def _watch_scale(self, value: float) -> None:
        """Warn once, when 20 of about the last 2,000 values were clipped."""
        if self._lately_clipped >= _CLIPPED_VALUES_TO_WARN:
            return
        self._lately_clipped *= 1 - 1 / _CLIPPED_VALUES_MEMORY
        if value > self._clips_at:
            self._lately_clipped += 1
        if self._lately_clipped >= _CLIPPED_VALUES_TO_WARN:
            warnings.warn(
                f"values such as {value:g} keep exceeding the scale {self._clips_at:g}, and are"
                " bid on as if they were the scale; raise it, or use shader",
                stacklevel=4,
            )
