"""Pacing for any bidder."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.base.floors import LimitKeeper
from fpa_gym.agents.pacing.bid_screen import BidScreen
from fpa_gym.agents.pacing.budget_control import BudgetControl
from fpa_gym.agents.pacing.hard_limits import room_for_pending
from fpa_gym.agents.pacing.pacer import Pacer
from fpa_gym.agents.pacing.pending_bids import PendingBid
from fpa_gym.agents.pacing.roi_control import RoiControl
from fpa_gym.agents.pacing.spending_plan import SpendingPlan


@dataclass
class PaceController:
    """The parts that steer `Pace`, and the multiplier of its latest bid."""

    budget: BudgetControl = field(default_factory=BudgetControl)
    roi: RoiControl = field(default_factory=RoiControl)
    screen: BidScreen = field(default_factory=BidScreen)
    multiplier: float = 1.0


@dataclass(eq=False, kw_only=True)
class Pace(Pacer):
    """Spends a budget evenly and keeps an ROI, by the values that it shows to another agent.

    The best bidder under such limits bids as if there were none, for a fixed multiple of each
    value (see `fpa_gym.best_constrained`). This one estimates that multiplier, by a method of this
    project's own. `BudgetControl` and `RoiControl` each work one out from the wins so far, and the
    lower is used. Both start from a multiplier that is safe in any market. Neither needs HOBs.

    Args:
        agent: The bidder inside, as a spec or an object.
        plan: Weights of equal parts of the campaign, such as a day's hours. Each part gets that
            share of the budget.
        budget: The most that the wins may cost, in money.
        roi: The least ratio of the value won to the spend.
        objective: "surplus" or "value". `Pacer` describes this, and `per`, `overspend`,
            `patience`, `scale` and `day_starts`.

    Raises:
        UsageError: If a setting is out of range, or no weight of the plan is above 0.

    Example:
        >>> from fpa_gym.envs import draw_sequence
        >>> values, hobs = draw_sequence("correlated", horizon=2000, seed=0)
        >>> agent = Pace(budget=50, horizon=2000, seed=0)
        >>> bids = agent.play(values, hobs)
        >>> 49 < agent.account.spend <= 50
        True
    """

    agent: str = "shader"
    plan: tuple[float, ...] = (1.0,)

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if len(self.plan) > 1 and self.budget is None:
            notes.append("its plan is not used, since there is no budget")
        return notes

    def _inner(self) -> object:
        return self.agent

    def _make_controller(self) -> PaceController:
        self._plan = SpendingPlan(self.limits.budget or 0.0, self.plan)
        self.controller: PaceController
        return PaceController()

    def _multiplier(self) -> float:
        controller, campaign = self.controller, self.campaign
        multiplier = self.highest_multiplier
        if self.budget is not None:
            multiplier = controller.budget.multiplier(campaign, self._plan, highest=multiplier)
        if self.roi:
            multiplier = controller.roi.multiplier(campaign, self.roi, highest=multiplier)
        if self.budget is not None:
            controller.budget.record_round(multiplier, campaign, self._plan)
        controller.multiplier = multiplier
        return multiplier

    def _latest_multiplier(self) -> float:
        return self.controller.multiplier

    def _lesson_multiplier(self, pending: PendingBid, hob: float) -> float:
        """Return the bid's own multiplier, or the latest if that has more than doubled since.

        Late outcomes of the cautious start would teach about values that will not be shown again.
        A reported HOB holds for any multiplier, and a built-in bidder learns from any round. Other
        bidders may expect back the very value that they bid on.
        """
        latest = self.controller.multiplier
        if latest <= 2 * pending.multiplier or math.isnan(hob):
            return pending.multiplier
        if isinstance(self.bidder, BuiltInAgent) and not isinstance(self.bidder, LimitKeeper):
            return latest
        return pending.multiplier

    def _is_worth_holding(self, value: float, bid: float) -> bool:
        held = self.campaign.pending.bids
        if self.budget is None or held == 0:
            return True
        room = room_for_pending(self.campaign.account, self.overspend)
        screen, paced_value = self.controller.screen, value * self.controller.multiplier
        if value > 0:  # A stray value must not set the standard for all other bids.
            screen.add_bid(paced_value, bid, weight=self.campaign.values.capped(value) / value)
        return screen.admits(paced_value, bid, held, room)

    def _steer(self, pending: PendingBid, won: bool, hob: float) -> None:
        controller = self.controller
        if self.budget is not None:
            controller.budget.record_outcome(pending, won, hob, self.campaign)
            if pending.bid > 0:
                controller.screen.record(pending.bid, won)
        if self.roi and won:
            cost = pending.bid + pending.lowered_by
            controller.roi.record_win(
                pending.value, cost, pending.multiplier, self.campaign, self.roi
            )

    def charge(self, value: float, bid: float) -> None:
        super().charge(value, bid)
        self.controller.budget.record_cost(bid)

    def _upgrade_controller(self, control: Mapping[str, float]) -> None:
        """Go on from the multiplier and the clock that release 0.2.0 had reached."""
        controller, clock = self.controller, self.campaign.clock
        if control["clock"] >= 0:
            clock.is_set = True
            clock.reading = control["clock"]
            clock.reading_round = int(control["clock_bids"])
            clock.time_per_round = max(control["tempo"], 1e-15)
            clock.timed_rounds = clock.rounds
        if self.outcomes == 0:
            return  # It had learned nothing.
        controller.multiplier = math.exp(min(control["of_budget"], control["of_roi"]))
        if self.budget:
            controller.budget.resume(controller.multiplier, self.campaign.longest_wait)
        if self.roi:
            controller.roi.price_share = 1 / (self.roi * math.exp(control["of_roi"]))
