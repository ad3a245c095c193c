"""Pacing for any bidder."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import accumulate

from fpa_gym.agents.pacing.outstanding import Sent
from fpa_gym.agents.pacing.pacer import MOST_LOG_MULTIPLIER, Pacer
from fpa_gym.auction import check_amount, check_unit
from fpa_gym.utils.errors import UsageError

_BUDGET_STEP, _ROI_STEP, _LARGEST_STEP = 0.1, 0.03, 0.3
_IDLE_MARGIN = 0.2
"""How far the limit that does not bind may let its logarithm run ahead of the other's."""


@dataclass(eq=False, kw_only=True)
class Pace(Pacer):
    """Spends a `budget` evenly and keeps an `roi`, by the values that it shows to another `agent`.

    `plan` weighs equal parts of the run, such as a day's hours, and each gets its share of the
    budget. A bid counts against the limits until its outcome comes, or for `patience` more bids.
    `scale` is the amount that the agent inside sees as 1.
    """

    agent: str = "shader"
    plan: tuple[float, ...] = (1.0,)

    @property
    def notes(self) -> list[str]:
        idle = len(self.plan) > 1 and self.limits.budget is None
        return super().notes + ["its plan is not used, since there is no budget"] * idle

    def _inner(self) -> object:
        return self.agent

    def _first_control(self) -> dict[str, float]:
        summed = list(accumulate(check_amount("each weight", part, "number") for part in self.plan))
        if not (summed and summed[-1]):
            raise UsageError("plan needs a weight above 0")
        self._due = [weight / summed[-1] for weight in summed]
        # The logarithm of the multiplier that each limit asks for, and what sets their steps.
        steps = {"of_budget": 0.0, "of_roi": 0.0, "bid": 0.0, "part": 0.0, "steps": 0.0}
        return steps | {"clock": -1.0, "clock_bids": 0.0, "tempo": 1 / self.horizon}

    def set_clock(self, elapsed: float) -> None:
        """Say what share of the campaign's time has passed. Until then, rounds are the clock."""
        control, elapsed = self.control, check_unit("elapsed", elapsed)
        bids = self.bids_made - control["clock_bids"]
        if control["clock"] >= 0 and bids:
            tempo = max(elapsed - control["clock"], 0.0) / bids
            control["tempo"] += (tempo - control["tempo"]) * min(bids / 500, 1.0)
        if bids or control["clock"] < 0:
            control["clock"], control["clock_bids"] = elapsed, self.bids_made

    def _allowance(self) -> tuple[int, float, float]:
        """The plan's part, what is left of the budget by its end, and the rounds until then."""
        control, parts = self.control, len(self._due)
        elapsed = control["clock"] if control["clock"] >= 0 else self.bids_made / self.horizon
        part = min(int(elapsed * parts), parts - 1)
        rounds = ((part + 1) / parts - elapsed) / max(control["tempo"], 1e-15)
        paid_share = self.account.spend / control["bid"] if control["bid"] else 0.0
        spent = self.account.spend + paid_share * self.outstanding.bids
        return part, (self.limits.budget or 0.0) * self._due[part] - spent, max(rounds, 1.0)

    def _multiplier(self) -> float:
        if len(self._due) > 1 and self.limits.budget is not None and self._allowance()[1] <= 0:
            return 0.0
        return math.exp(
            min(self.control["of_budget"], self.control["of_roi"], self.highest_log_multiplier)
        )

    def _steer(self, sent: Sent, won: bool) -> None:
        control, late = self.control, (self.bids_made - sent.number) / 10
        control["steps"], control["bid"] = control["steps"] + 1, control["bid"] + sent.bid
        # A late outcome is of an older multiplier. Spend goes with about the square of that.
        cost = won * sent.bid * min(self._multiplier() / (sent.multiplier or 1.0), 1.0) ** 2
        steps = dict.fromkeys(("of_budget", "of_roi"), -math.inf)
        if self.limits.budget is not None:
            steps["of_budget"] = self._budget_step(self.limits.budget, cost, late)
        if self.roi:
            shortfall = won * (self.roi * (sent.bid + sent.lowered_by) - sent.value)
            steps["of_roi"] = self._roi_step(shortfall, late)
        for name, step in steps.items():
            control[name] -= min(max(step, -_LARGEST_STEP), _LARGEST_STEP)
        most = min(control["of_budget"], control["of_roi"], self.highest_log_multiplier)
        for name in steps:
            control[name] = max(min(control[name], most + _IDLE_MARGIN), -MOST_LOG_MULTIPLIER)

    def _budget_step(self, budget: float, cost: float, late: float) -> float:
        """By the cost over what is left for each round. Steps grow again as rounds run out."""
        control, (part, left, rounds) = self.control, self._allowance()
        if self.plan[part] != self.plan[int(control["part"])]:  # a new rate has to be found
            control["steps"] = min(control["steps"], 100)
        control["part"], allowed = part, max(left, 0.0) / rounds
        excess = (cost - allowed) / max(allowed, budget * control["tempo"] / 4, 1e-300)
        step = _BUDGET_STEP / math.sqrt(min(control["steps"], rounds + 100) + late**2)
        return step * excess * bool(self.plan[part])

    def _roi_step(self, shortfall: float, late: float) -> float:
        """It keeps some slack in hand until the end, so that bids seldom need lowering."""
        account, rounds_left = self.account, max(self.horizon - self.bids_made, 1)
        usual, step = (
            account.value_won / self.outcomes,
            _ROI_STEP / math.sqrt(self.outcomes + late**2),
        )
        slack = account.value_won - (self.roi or 0.0) * account.spend
        spare = slack - 2 * usual * math.sqrt(min(self.outcomes, rounds_left))
        return step * (
            (shortfall - spare / min(rounds_left, self.outcomes / 2)) / usual if usual else -1.0
        )
