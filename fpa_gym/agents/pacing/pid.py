"""The feedback controller that is common in industry."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fpa_gym.agents.pacing.pacer import MOST_LOG_MULTIPLIER, Pacer
from fpa_gym.agents.pacing.pending_bids import PendingBid
from fpa_gym.auction import check_amount, check_count

_LARGEST_ERROR = 5.0


@dataclass
class PidState:
    """The state of a PID controller.

    Attributes:
        cost: What this period's wins have cost, before the limits lowered their bids.
        value: The value of those wins.
        summed: The integral term: minus the sum of the errors, times their gain.
        error: The last period's error.
        output: The logarithm of the multiplier.
    """

    cost: float = 0.0
    value: float = 0.0
    summed: float = 0.0
    error: float = 0.0
    output: float = 0.0


@dataclass(eq=False, kw_only=True)
class Pid(Pacer):
    """A PID controller on the spend, which sets a multiplier on another agent's values.

    This is feedback control of bids as in Zhang et al. (WSDM 2016). After each period, the error e
    is the period's cost over what was allowed, less 1. Allowed is an even share of the budget that
    is left, and at most the value won over `roi`. Then

        log multiplier = −(proportional × e + integral × sum of all e + derivative × change of e).

    Args:
        agent: The bidder inside, as a spec or an object. The default is linear in the value.
        period: The number of outcomes between two steps.
        proportional: The gain on the error.
        integral: The gain on the sum of the errors.
        derivative: The gain on the change of the error.
        budget: The most that the wins may cost, in money.
        roi: The least ratio of the value won to the spend.
        objective: "surplus" or "value". `Pacer` describes this, and `per`, `overspend`,
            `patience`, `scale` and `day_starts`.

    Raises:
        UsageError: If a setting is out of range.

    Example:
        >>> agent = Pid(budget=10, horizon=1000)
        >>> bids = agent.play([0.5] * 200, [0.1] * 200)
        >>> float(bids[0]), bool(bids[20] < bids[0])  # The first period cost too much.
        (0.4, True)
    """

    agent: str = "shade:fraction=0.8"
    period: int = 20
    proportional: float = 0.01
    integral: float = 0.03
    derivative: float = 0.0

    def _inner(self) -> object:
        return self.agent

    def _make_controller(self) -> PidState:
        check_count("period", self.period)
        for name in ("proportional", "integral", "derivative"):
            check_amount(name, getattr(self, name), "number")
        self.controller: PidState
        return PidState()

    def _multiplier(self) -> float:
        return math.exp(min(self.controller.output, self.highest_log_multiplier))

    def _steer(self, pending: PendingBid, won: bool, hob: float) -> None:
        state = self.controller
        if won:
            state.cost += pending.bid + pending.lowered_by
            state.value += pending.value
        if self.outcomes % self.period != 0:
            return

        allowed = self._allowed_cost()
        error = min(state.cost / allowed - 1, _LARGEST_ERROR) if allowed > 0 else 1.0
        summed = max(state.summed - self.integral * error, -MOST_LOG_MULTIPLIER)
        summed = min(summed, self.highest_log_multiplier)  # This prevents wind-up.
        output = summed - self.proportional * error - self.derivative * (error - state.error)
        self.controller = PidState(summed=summed, error=error, output=output)

    def _allowed_cost(self) -> float:
        """Return what the period that has just ended was allowed to cost."""
        state, account = self.controller, self.account
        periods_left = max(self.campaign.clock.rounds_left() / self.period, 1.0)
        allowed = math.inf
        if self.limits.budget is not None:
            allowed = (self.limits.budget - account.spend) / periods_left
        if self.roi and state.cost > 0:
            spare = (account.value_won / self.roi - account.spend) / periods_left
            allowed = min(allowed, state.value / self.roi + spare)
        return allowed

    def _upgrade_controller(self, control: Mapping[str, float]) -> None:
        self.controller = PidState(**control)
