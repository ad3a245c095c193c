"""The round that all pacers share.

A bid is made in these steps:

1. The subclass's controller chooses a multiplier. The value times it is the paced value.
2. The bidder inside bids for the paced value (`wrapper.py`).
3. The bid is lowered to the caller's cap and to what the market's prices justify
   (`price_ceiling.py`). It is raised to the floor if that is within those and the paced value.
4. It is lowered so that the limits hold (`hard_limits.py`), and rounded down to a tick.
5. It is pending until its outcome comes (`pending_bids.py`).
"""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.clipping import shown_value
from fpa_gym.agents.base.floors import LimitKeeper, apply_floor
from fpa_gym.agents.base.ticks import Ticks
from fpa_gym.agents.pacing import stored_state
from fpa_gym.agents.pacing.campaign import Campaign
from fpa_gym.agents.pacing.clock import Clock
from fpa_gym.agents.pacing.hard_limits import allowed_bid, room_for_pending
from fpa_gym.agents.pacing.pending_bids import PendingBid, PendingBids
from fpa_gym.agents.pacing.wrapper import Wrapper
from fpa_gym.auction import (
    Features,
    Limits,
    Outcome,
    check_amount,
    check_count,
    check_positive,
    check_unit,
)
from fpa_gym.auction.features import check_features
from fpa_gym.auction.limits import Account, Objective

MOST_LOG_MULTIPLIER = 20.0
_MOST_PASSES = 100


@dataclass(eq=False, kw_only=True)
class Pacer(Wrapper, LimitKeeper):
    """A bidder that keeps limits on spending, by the values that it shows to another bidder.

    Args:
        budget: The most that the wins may cost, in money, or None for no budget.
        roi: The value won must stay at least this many times the spend. None sets no such limit.
        objective: "surplus", or "value" to win as much value as the limits allow. The values may
            then be in any unit, such as clicks, and a bid may exceed its value.
        per: The number of impressions that a price or a value is for: 1000 if they are CPM.
        overspend: The share by which the spend may exceed the limits if the pending bids turn out
            in the worst way. With 0 the limits always hold. More lets more bids be pending.
        patience: A bid without an outcome counts as lost after this many later bids.
        scale: The price that the bidder inside sees as 1.
        day_starts: The rounds at which days begin, for a bidder inside that refits daily.

    Attributes:
        bidder: The agent inside.
        limits: The limits in the unit of the prices, so with the budget times `per`.
        campaign: The account, the pending bids, the clock, and what is known of the market.
    """

    budget: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"
    per: float = 1.0
    overspend: float = 0.0
    patience: int = 65_536

    # What a subclass implements.

    @abstractmethod
    def _make_controller(self) -> Any:
        """Check the controller's settings, and return its state as a dataclass of numbers."""

    @abstractmethod
    def _multiplier(self) -> float:
        """Return the multiplier for the round at hand. This is called once for each bid."""

    @abstractmethod
    def _steer(self, pending: PendingBid, won: bool, hob: float) -> None:
        """Take in an outcome, which the campaign holds already. A hidden HOB is NaN."""

    @abstractmethod
    def _upgrade_controller(self, control: Mapping[str, float]) -> None:
        """Set the controller from the numbers that release 0.2.0 stored."""

    def _is_worth_holding(self, value: float, bid: float) -> bool:
        """Return whether a bid above 0 is worth the money that it holds back while pending."""
        return True

    def _latest_multiplier(self) -> float:
        """Return the multiplier to assume for an outcome whose bid is not pending."""
        return self._multiplier()

    def _lesson_multiplier(self, pending: PendingBid, hob: float) -> float:
        """Return the multiplier of the value with which the bidder inside gets this outcome."""
        return pending.multiplier

    # Setting up, and what callers read.

    def _make_tables(self) -> Tables:
        self.limits = Limits(self.budget, self.roi, self.objective)
        per = check_positive("per", self.per)
        if self.limits.budget is not None:
            self.limits = replace(self.limits, budget=self.limits.budget * per)
        self._make_bidder(self.limits)
        self.may_overbid = self.objective == "value" or self.bidder.may_overbid
        self._begin_campaign()
        return self.export_tables()

    def _begin_campaign(self) -> None:
        self.overspend = check_amount("overspend", self.overspend, "number")
        worst_roi = (self.limits.roi or 0.0) / (1 + self.overspend)
        self.campaign = Campaign(
            account=Account(self.limits),
            pending=PendingBids(check_count("patience", self.patience), worst_roi),
            clock=Clock(self.horizon, time_per_round=1 / self.horizon),
        )
        self.controller = self._make_controller()
        self._has_warned = False
        self._ticks = Ticks(1.0)

    def _change_scale(self, scale: float) -> None:
        super()._change_scale(scale)
        has_begun = self.bids_made > 0 or self.outcomes > 0
        if self.budget is not None and hasattr(self.bidder, "budget") and not has_begun:
            self._make_bidder(self.limits)  # Its budget was in the old unit.

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if not self.limits:
            notes.append("no limit was set, so it bids as the agent inside does")
        return notes

    @property
    def account(self) -> Account:
        """The `spend` and the `value_won` of the reported wins. Over `per`, they are money."""
        return self.campaign.account

    @property
    def outstanding(self) -> PendingBids:
        """The pending bids: `sent` holds them, and `bids` is the sum of their prices."""
        return self.campaign.pending

    @property
    def bids_made(self) -> int:
        """The number of rounds that were bid on under a limit."""
        return self.campaign.clock.rounds

    @property
    def outcomes(self) -> int:
        """The number of outcomes that were reported under a limit."""
        return self.campaign.outcomes

    @property
    def highest_multiplier(self) -> float:
        """The multiplier that no controller exceeds. For surplus it is 1."""
        if self.objective == "surplus":
            return 1.0
        return self.campaign.ceiling.highest_multiplier(self.campaign.values.mean)

    @property
    def highest_log_multiplier(self) -> float:
        """The logarithm of `highest_multiplier`."""
        return math.log(self.highest_multiplier)

    def set_clock(self, elapsed: float) -> None:
        """Give the time. A live bidder needs this, since its traffic is never as forecast.

        Call it often, such as before each bid or once a minute. Until the first call, the campaign
        is taken to end after `horizon` rounds.

        Args:
            elapsed: The share of the campaign's time that has passed, from 0 to 1.

        Raises:
            UsageError: If `elapsed` is out of range.
        """
        self.campaign.clock.set(check_unit("elapsed", elapsed))

    # Bidding.

    def bid_between(
        self, value: float, floor: float, cap: float, features: Features | None = None
    ) -> float:
        if not self.limits:
            bid = self._ask_bidder(value, features)
            return apply_floor(min(bid, cap), floor, worth=min(value, cap))

        campaign = self.campaign
        campaign.values.add(value, campaign.clock.rounds_left())
        multiplier = self._multiplier()
        wanted = self._wanted_bid(value, multiplier, floor, cap, features)
        allowed = allowed_bid(value, wanted, campaign.account, campaign.pending, self.overspend)
        if allowed > 0 and not self._is_worth_holding(value, wanted):
            allowed = 0.0
        bid = self._on_tick(value, allowed, cap)
        if bid < floor:
            bid = 0.0

        if allowed == 0 < wanted:
            self._warn_if_starved()
        campaign.clock.rounds += 1
        number = campaign.clock.rounds
        campaign.pending.add(PendingBid(number, value, bid, multiplier, wanted - allowed))
        if bid == 0 and campaign.outcomes > 0:
            campaign.pending.drop_passes_before(number - campaign.overdue_after())
        return bid

    def _wanted_bid(
        self, value: float, multiplier: float, floor: float, cap: float, features: Features | None
    ) -> float:
        """Return the bid that would be made if the limits had room for it."""
        if multiplier == 0:
            return 0.0
        paced_value = value * multiplier
        bid = self._ask_bidder(paced_value, features)
        self.campaign.passes = self.campaign.passes + 1 if bid < self.tick else 0
        if self.campaign.passes > _MOST_PASSES:
            # A live bidder gets no outcome without a bid, so the one inside could never learn
            # that prices have come within reach. The least price gets it outcomes again.
            floor = max(floor, self.tick)
        if self.objective == "value":
            cap = min(cap, self._highest_justified_bid(value, least_price=max(floor, self.tick)))
        return apply_floor(min(bid, cap), floor, worth=min(paced_value, cap))

    def _highest_justified_bid(self, value: float, least_price: float) -> float:
        """Return the ceiling on a bid under the value objective."""
        campaign = self.campaign
        worth = max(value, value / self.roi) if self.roi else value
        if least_price > campaign.ceiling.price:
            # A bid under this is not sent, so no outcome would say that it was too low.
            time = campaign.clock.elapsed()
            campaign.ceiling.record(least_price, False, math.nan, time, self.limits.budget)
        return campaign.ceiling.highest_bid(worth)

    def _on_tick(self, value: float, bid: float, cap: float) -> float:
        """Return the price that will be sent, so that its outcome finds the pending bid."""
        if not self.tick or bid == 0:
            return bid
        if self._ticks.tick != self.tick:
            self._ticks = Ticks(self.tick)
        price = self._ticks.down(bid, cap if self.may_overbid else min(value, cap))
        if price <= bid:
            return price
        # The price is a rounding error above the bid, and even that must not break a limit.
        if allowed_bid(value, price, self.account, self.outstanding, self.overspend) == price:
            return price
        return self._ticks.down(bid, bid)

    def _warn_if_starved(self) -> None:
        """Warn once if bids that should long have had an outcome keep the pacer from bidding."""
        campaign = self.campaign
        if self._has_warned or campaign.outcomes == 0:
            return
        pending = campaign.pending
        is_overdue = pending.longest_wait(self.bids_made) > campaign.overdue_after()
        if is_overdue and pending.bids >= room_for_pending(self.account, self.overspend) / 2:
            self._has_warned = True
            warnings.warn(
                f"{len(pending.sent):,} bids without an outcome hold back the rest of the budget;"
                " report or release them, set a shorter patience, or allow an overspend",
                stacklevel=2,
            )

    def _bid(self, value: float, draw: float) -> float:
        return self.bid_between(value, 0.0, math.inf)

    def _bid_with_features(self, features: Features, value: float) -> float:
        return self.bid_between(value, 0.0, math.inf, features)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        if self.limits:  # At the end of a run it would only show that the money is gone.
            raise NotImplementedError("a pacer's bids depend on its pending bids")
        shown = shown_value(self.bidder, value / self.scale)
        bids, probabilities = self.bidder.bid_distribution(shown)
        return bids * self.scale, probabilities

    # Outcomes.

    def release(self, value: float, bid: float) -> None:
        """Free what a bid holds back, if it is void and so has no outcome to learn from.

        Args:
            value: The value that was bid on.
            bid: The price that was bid. If no such bid is pending, nothing happens.
        """
        self.campaign.pending.take(value, bid)

    def charge(self, value: float, bid: float) -> None:
        self.campaign.account.record(value, bid, True)

    def _learn(
        self, value: float, bid: float, won: bool, hob: float, features: Features | None = None
    ) -> None:
        if not self.limits:
            self._teach_bidder(value, bid, won, hob, features)
            return

        campaign = self.campaign
        pending = campaign.pending.take(value, bid)
        if pending is None:  # It was given up, or made by someone else.
            pending = PendingBid(self.bids_made, value, bid, self._latest_multiplier(), 0.0)
        elif pending.bid != bid:
            pending = pending._replace(bid=bid)
        if won:  # This comes first, so that the money is counted even if the bidder raises.
            campaign.account.record(value, bid, True)
        self._teach_bidder(value * self._lesson_multiplier(pending, hob), bid, won, hob, features)

        campaign.outcomes += 1
        campaign.longest_wait = max(campaign.longest_wait, self.bids_made - pending.number)
        campaign.ceiling.record(bid, won, hob, campaign.clock.elapsed(), self.limits.budget)
        self._steer(pending, won, hob)

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        self._learn(*self._observe(outcome), check_features(features))

    # Checkpoints and pickles.

    def export_header(self) -> dict[str, Any]:
        controller = {"controller": stored_state.export_part(self.controller)}
        return super().export_header() | stored_state.export_campaign(self.campaign) | controller

    def import_header(self, header: Mapping[str, Any]) -> None:
        super().import_header(header)
        self._import_state(header)

    def _import_state(self, header: Mapping[str, Any]) -> None:
        stored_state.import_campaign(self.campaign, header)
        if "controller" in header:
            stored_state.import_part(self.controller, header["controller"])
        else:
            self._upgrade_controller({name: float(x) for name, x in header["control"].items()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "campaign" not in state:
            header = stored_state.header_of_released_pickle(vars(self))
            self._begin_campaign()
            self._import_state(header)


def innermost(agent: Agent) -> Agent:
    """Return the agent inside any number of pacers; any other agent is its own innermost."""
    while isinstance(agent, Pacer):
        agent = agent.bidder
    return agent
