"""Budgets and return-on-investment (ROI) targets, and the account that enforces them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from fpa_gym.auction.checks import Floats, check_amount
from fpa_gym.auction.first_price import wins
from fpa_gym.utils.errors import UsageError

Objective = Literal["surplus", "value"]
OBJECTIVES = get_args(Objective)
LIMITS_OBSERVED = 3
"""How many numbers follow the value in an observation under limits: those of `Account.left`."""
_ROUNDING = 2.0**-51
"""A relative change that outweighs the rounding error of one float64 operation."""


@dataclass(frozen=True)
class Limits:
    """Limits on a bidder's spending in one episode, and what it maximizes under them.

    `bool(limits)` is true if a budget or an ROI target is set.

    Args:
        budget: The most that the winning bids may add up to, in the unit of the values.
        roi: The ROI target. After every round, value won >= `roi` × spend must hold.
        objective: A win's reward is value - bid under `surplus`, and the value under `value`.

    Raises:
        UsageError: If a limit is negative or not finite, the objective is unknown, or the
            objective is `value` with neither a budget nor an ROI target above 0.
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
        """The weight of the bid in a win's reward, which is value - `cost_weight` × bid."""
        return 1.0 if self.objective == "surplus" else 0.0

    def rewards(self, bids: Floats, values: Floats, hobs: Floats) -> Floats:
        """Return each round's reward under the objective. The limits are not applied to `bids`."""
        return np.where(wins(bids, hobs), values - self.cost_weight * bids, 0.0)

    def over_scale(self, scale: float | None) -> Limits:
        """Return these limits with the budget divided by `scale`; None leaves them as they are."""
        if scale is None or self.budget is None:
            return self
        budget = self.budget / scale
        if budget * scale > self.budget:  # Converted back to money, it would allow too much.
            budget *= 1 - _ROUNDING
        return replace(self, budget=budget)


class Account:
    """The spend and the value won under `limits`: of one bidder in floats, or of many in arrays.

    Sums that are not exact are rounded against the bidder, so that no limit is broken however
    the amounts are added up afterwards. Since arrays must pass through the same code, some
    conditions here are multiplications by a boolean.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.spend: Any = 0.0
        self.value_won: Any = 0.0

    def record(self, value: Any, bid: Any, won: Any) -> None:
        """Add a round's bid to the spend and its value to the value won, if the round was won."""
        self.spend = _nudged_sum(self.spend, bid * won, +_ROUNDING)
        self.value_won = _nudged_sum(self.value_won, value * won, -_ROUNDING)

    def allow(self, value: Any, bid: Any) -> Any:
        """Return `bid`, or the highest lower bid that would break no limit if it won."""
        fits = self._fits(value, bid)
        if fits is True:  # One bidder's usual case needs no NumPy.
            return bid
        max_spend = np.inf if self.limits.budget is None else self.limits.budget
        if self.limits.roi:
            max_spend = np.minimum(max_spend, (self.value_won + value) / self.limits.roi)
        highest = np.minimum(np.maximum(max_spend - self.spend, 0.0), bid)
        # Rounding can put `highest` just past a limit, and then a slightly lower bid is taken.
        with_margin = np.maximum(highest - 8 * _ROUNDING * (self.spend + highest), 0.0)
        lowered = np.where(self._fits(value, highest), highest, with_margin)
        allowed = np.where(fits, bid, lowered)
        return allowed if allowed.ndim else float(allowed)

    def left(self, rounds_left: int, horizon: int) -> tuple[Any, Any, float]:
        """Return the three numbers that an observation shows of the limits, each at least 0.

        They are the share of the budget that is left (1 without a budget), the ROI slack
        (value won - roi × spend) divided by the horizon, and the share of the rounds that is left.
        """
        budget, roi = self.limits.budget, self.limits.roi
        if budget is None:
            budget_share = 1.0
        elif budget == 0:
            budget_share = 0.0
        else:
            budget_share = 1 - self.spend / budget
        slack = 0.0 if roi is None else (self.value_won - roi * self.spend) / horizon
        # This is max(x, 0) for floats and arrays alike. Adding 0.0 turns -0.0 into 0.0.
        budget_share = budget_share * (budget_share > 0) + 0.0
        slack = slack * (slack > 0) + 0.0
        return budget_share, slack, max(rounds_left, 0) / horizon

    def _fits(self, value: Any, bid: Any) -> Any:
        """Return whether every limit would still hold if this bid won."""
        budget, roi = self.limits.budget, self.limits.roi
        spend = _nudged_sum(self.spend, bid, +_ROUNDING)
        fits = budget is None or spend <= budget
        if roi:
            value_won = _nudged_sum(self.value_won, value, -_ROUNDING)
            # The two forms round differently, and a user may check either.
            fits = fits & (value_won >= roi * spend) & (value_won / roi >= spend)
        return fits


def _nudged_sum(first: Any, second: Any, nudge: float) -> Any:
    """Return first + second, multiplied by 1 + `nudge` wherever the sum had to be rounded."""
    total = first + second
    is_rounded = (total - first != second) | (total - second != first)
    return total * (1 + nudge * is_rounded)


def limit_mismatch_notes(trained: Limits, now: Limits) -> list[str]:
    """Return a note if only one of a policy's training and this run has a budget, or an ROI."""
    budget_matches = (trained.budget is None) == (now.budget is None)
    roi_matches = (trained.roi is None) == (now.roi is None)
    if budget_matches and roi_matches:
        return []
    return ["it trained under other kinds of limit than this run has"]


other_kinds = limit_mismatch_notes  # The name in release 0.2.0.
