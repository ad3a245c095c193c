"""Keeping a trained policy within its limits where no referee does, as under `MoneyBidder`."""

from __future__ import annotations

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.clipping import clipped_bid
from fpa_gym.agents.base.floors import LimitKeeper, apply_floor
from fpa_gym.auction import Features, Limits
from fpa_gym.auction.limits import Account

_MARGIN = 1 + 1e-12
"""Limits in money are tightened by this factor, so that rounding cannot break them."""


class OwnAccountAgent(Agent, LimitKeeper):
    """An agent on [0, 1] that has the settings `budget` and `roi`, and an account of its wins.

    A subclass records its outcomes in `_account`, and passes each bid through `_within_limits`.
    No money is held back for a pending bid, so late outcomes can break the limits.
    """

    budget: float | None
    roi: float | None
    _account: Account
    _money_scale: float | None = None
    """The price that 1 stands for, once the limits are read as money and enforced here."""

    def use_money(self, scale: float | None, tick: float) -> float:
        """Read `budget` as money from now on, and enforce the limits. See `Agent.use_money`."""
        scale = super().use_money(scale, tick)
        if Limits(self.budget, self.roi):
            self._set_money_scale(scale)
        return scale

    def bid_between(
        self, value: float, floor: float, cap: float, features: Features | None = None
    ) -> float:
        """Return the agent's bid from `floor` to `cap`, or 0 if the limits rule that out."""
        wanted = min(clipped_bid(self, value, features), cap)
        bid = apply_floor(wanted, floor, worth=min(value, cap))
        if self._within_limits(value, bid) < bid:
            return 0.0
        return bid

    def release(self, value: float, bid: float) -> None:
        """Do nothing, since no money is held back for a pending bid."""

    def charge(self, value: float, bid: float) -> None:
        """Count a win against the limits without learning from it."""
        self._account.record(value, bid, True)

    def _within_limits(self, value: float, bid: float) -> float:
        """Return the bid, lowered if the limits are this agent's to enforce and require it."""
        if self._money_scale is None:
            return bid
        return self._account.allow(value, bid)

    def _set_money_scale(self, scale: float) -> None:
        """Put the account in units of `scale`. The settings stay in money, so this can repeat."""
        if self._money_scale is not None:
            self._account.spend *= self._money_scale / scale
            self._account.value_won *= self._money_scale / scale
        roi = None if self.roi is None else self.roi * _MARGIN
        self._account.limits = Limits(self.budget, roi).over_scale(scale * _MARGIN)
        self._money_scale = scale
