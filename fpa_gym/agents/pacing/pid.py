"""The feedback controller that is common in industry (Zhang et al., WSDM 2016)."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fpa_gym.agents.pacing.outstanding import Sent
from fpa_gym.agents.pacing.pacer import MOST_LOG_MULTIPLIER, Pacer
from fpa_gym.auction import check_amount, check_count


@dataclass(eq=False, kw_only=True)
class Pid(Pacer):
    """A PID controller on the spend, which sets the logarithm of a factor on `agent`'s values.

    After each `period` outcomes, its error is their spend over what was allowed, less 1. Allowed is
    an even share of the budget left, and at most the value won over `roi`.
    """

    agent: str = "shade:fraction=0.8"
    period: int = 20
    proportional: float = 0.01
    integral: float = 0.03
    derivative: float = 0.0

    def _inner(self) -> object:
        return self.agent

    def _first_control(self) -> dict[str, float]:
        check_count("period", self.period)
        for name in ("proportional", "integral", "derivative"):
            check_amount(name, getattr(self, name), "number")
        return dict.fromkeys(("cost", "value", "summed", "error", "output"), 0.0)

    def _multiplier(self) -> float:
        return math.exp(min(self.control["output"], self.highest_log_multiplier))

    def _steer(self, sent: Sent, won: bool) -> None:
        control, account = self.control, self.account
        control["cost"] += won * (sent.bid + sent.lowered_by)
        control["value"] += won * sent.value
        if self.outcomes % self.period:
            return
        periods_left = max((self.horizon - self.bids_made) / self.period, 1.0)
        allowed = (
            math.inf
            if self.limits.budget is None
            else (self.limits.budget - account.spend) / periods_left
        )
        if self.roi and control["cost"]:
            spare = (account.value_won / self.roi - account.spend) / periods_left
            allowed = min(allowed, control["value"] / self.roi + spare)
        error = min(control["cost"] / allowed - 1, 5.0) if allowed > 0 else 1.0
        summed = max(control["summed"] - self.integral * error, -MOST_LOG_MULTIPLIER)
        control["summed"] = min(summed, self.highest_log_multiplier)  # against wind-up
        change = error - control["error"]
        control["output"] = control["summed"] - self.proportional * error - self.derivative * change
        control["cost"], control["value"], control["error"] = 0.0, 0.0, error
