"""Limits on spending, and keeping them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from fpa_gym.auction.checks import Floats, check_amount
from fpa_gym.auction.rule import wins
from fpa_gym.utils.errors import UsageError

Objective = Literal["surplus", "value"]
OBJECTIVES = get_args(Objective)
_ROUNDING = 2.0**-51


@dataclass(frozen=True)
class Limits:
    """`budget` caps the sum of winning bids, and `roi` demands value won >= `roi` × spend.

    Under the `objective` `value`, a win's reward is its value. It is true if there is a limit.
    """

    budget: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"

    def __post_init__(self) -> None:
        for name in ("budget", "roi"):
            if (limit := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_amount(name, limit, "number"))
        if self.objective not in OBJECTIVES:
            raise UsageError(f"objective must be surplus or value, got {self.objective!r}")
        if self.objective == "value" and self.budget is None and not self.roi:
            raise UsageError(
                "the value objective needs a budget or an roi above 0; else the highest bid is best"
            )

    def __bool__(self) -> bool:
        return self.budget is not None or self.roi is not None

    @property
    def cost_weight(self) -> float:
        """How much of a winning bid the reward is lowered by."""
        return float(self.objective == "surplus")

    def rewards(self, bids: Floats, values: Floats, hobs: Floats) -> Floats:
        return np.where(wins(bids, hobs), values - self.cost_weight * bids, 0.0)

    def over_scale(self, scale: float | None) -> Limits:
        """From a log's money to its scale, so that the way back cannot exceed the budget."""
        if scale is None or self.budget is None:
            return self
        budget = self.budget / scale
        return replace(self, budget=budget * (1 - _ROUNDING * (budget * scale > self.budget)))


class Account:
    """What was spent and won under `limits`: of one bidder in floats, or of many in arrays.

    Sums that are not exact are rounded against the bidder. So no limit is broken, however the
    amounts are added up afterwards.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.spend: Any = 0.0
        self.value_won: Any = 0.0

    def record(self, value: Any, bid: Any, won: Any) -> None:
        self.spend = _sum(self.spend, bid * won, +_ROUNDING)
        self.value_won = _sum(self.value_won, value * won, -_ROUNDING)

    def allow(self, value: Any, bid: Any) -> Any:
        """`bid`, or the highest lower one that would break no limit if it won."""
        if (fits := self._fits(value, bid)) is True:
            return bid
        most = np.inf if self.limits.budget is None else self.limits.budget
        if self.limits.roi:
            most = np.minimum(most, (self.value_won + value) / self.limits.roi)
        highest = np.minimum(np.maximum(most - self.spend, 0.0), bid)
        safe = np.maximum(highest - 8 * _ROUNDING * (self.spend + highest), 0.0)
        allowed = np.where(fits, bid, np.where(self._fits(value, highest), highest, safe))
        return allowed if allowed.ndim else float(allowed)

    def left(self, rounds_left: int, horizon: int) -> tuple[Any, Any, float]:
        """The budget's share that is left, the ROI slack over the horizon, and time's share."""
        budget, roi = self.limits.budget, self.limits.roi
        share = 1.0 if budget is None else budget and 1 - self.spend / budget
        slack = 0.0 if roi is None else (self.value_won - roi * self.spend) / horizon
        return share * (share > 0) + 0.0, slack * (slack > 0) + 0.0, max(rounds_left, 0) / horizon

    def _fits(self, value: Any, bid: Any) -> Any:
        budget, roi = self.limits.budget, self.limits.roi
        spend = _sum(self.spend, bid, +_ROUNDING)
        fits = budget is None or spend <= budget
        if roi:
            won = _sum(self.value_won, value, -_ROUNDING)
            fits = fits & (won >= roi * spend) & (won / roi >= spend)
        return fits


def _sum(first: Any, second: Any, nudge: float) -> Any:
    summed = first + second
    return summed * (1 + nudge * ((summed - first != second) | (summed - second != first)))


def other_kinds(trained: Limits, now: Limits) -> list[str]:
    """A note for a policy that meets other kinds of limit than it trained under."""
    then, present = ((each.budget is None, each.roi is None) for each in (trained, now))
    return [] if then == present else ["it trained under other kinds of limit than this run has"]
