"""Wang, Yang, Deng and Kong's bidder for a budget under full feedback (ICML 2023)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.agents.pacing.pacer import Pacer
from fpa_gym.agents.pacing.pending_bids import PendingBid
from fpa_gym.auction import check_amount, check_count, check_positive
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory


@dataclass(eq=False, kw_only=True)
class _EmpiricalResponse(BuiltInAgent):
    """Best-responds to all HOBs so far, on a grid of prices in [0, 1]. A value may be any size."""

    prices: int

    unit_free = True
    _check = staticmethod(check_amount)

    def _make_tables(self) -> Tables:
        require_memory(32 * check_count("prices", self.prices), "the grid", "set fewer prices")
        self._grid = np.arange(self.prices + 1) / self.prices
        return {"wins": np.zeros(self.prices + 1), "rounds": np.zeros(1)}

    def win_probability(self, bid: float) -> float:
        """Return the share of the rounds so far that this bid would have won."""
        cell = min(int(bid * self.prices + 1e-9), self.prices)
        return self.tables["wins"].item(cell) / max(self.tables["rounds"].item(), 1)

    def _bid(self, value: float, draw: float) -> float:
        return self._grid.item(((value - self._grid) * self.tables["wins"]).argmax())

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self.tables["wins"][self._grid.searchsorted(hob) :] += 1
        self.tables["rounds"] += 1


@dataclass
class DualPrices:
    """The Lagrange multipliers: λ of the budget, and μ of the ROI limit."""

    of_budget: float = 0.0
    of_roi: float = 0.0


@dataclass(eq=False, kw_only=True)
class DualDescent(Pacer):
    """Best-responds to the HOBs so far for value / (1 + λ), and steps λ by the expected cost.

    This is the bidder of Wang et al. (ICML 2023) for full feedback. With T rounds,

        λ ← max(λ + step / sqrt(T) × (expected cost − budget left per round) / (budget / T), 0).

    The published step is 1 / sqrt(T), and aims at the first budget per round. Scaling it, and
    aiming at what is left, both earn more. An ROI limit gets a second multiplier μ in the same
    way, which is our addition. The value is then multiplied by (1 + μ) / (k + λ + μ × roi), where
    k is 1 for surplus and 0 for value.

    Args:
        step: The factor on the size of each step.
        prices: The number of equal steps in its grid of bids, which runs from 0 to `scale`.
        budget: The most that the wins may cost, in money.
        roi: The least ratio of the value won to the spend.
        objective: "surplus" or "value". `Pacer` describes this, and `per`, `overspend`,
            `patience`, `scale` and `day_starts`.

    Raises:
        UsageError: If a setting is out of range.

    Example:
        >>> agent = DualDescent(budget=100, horizon=200)
        >>> agent.play([0.8] * 3, [0.25] * 3)
        array([0.  , 0.25, 0.25])
    """

    step: float = 1.0
    prices: int = 1000

    feedbacks = ("full",)

    def _inner(self) -> object:
        return _EmpiricalResponse(horizon=self.horizon, seed=self.seed, prices=self.prices)

    def _make_controller(self) -> DualPrices:
        check_positive("step", self.step)
        self.controller: DualPrices
        prices = DualPrices()
        if self.objective == "value":  # Prices of 0 would then mean an infinite bid.
            if self.budget is not None:
                prices.of_budget = 1.0
            if self.roi:
                prices.of_roi = 1.0
        return prices

    def use_money(self, scale: float | None, tick: float) -> float:
        if scale is None and self.scale == 1:
            raise UsageError("dual_descent needs scale=, the highest price that it may bid")
        super().use_money(scale, tick)
        return self.scale

    def _multiplier(self) -> float:
        prices = self.controller
        cost = self.limits.cost_weight + prices.of_budget + prices.of_roi * (self.roi or 0.0)
        multiplier = (1 + prices.of_roi) / max(cost, 1e-6)
        if self.objective == "value":
            return min(multiplier, self.highest_multiplier)
        return multiplier

    def _steer(self, pending: PendingBid, won: bool, hob: float) -> None:
        prices, account, clock = self.controller, self.account, self.campaign.clock
        rounds, rounds_left = clock.total_rounds(), clock.rounds_left()
        rate = self.step / math.sqrt(rounds)
        if budget := self.limits.budget:
            bidder = cast(_EmpiricalResponse, self.bidder)
            expected_cost = pending.bid * bidder.win_probability(pending.bid / self.scale)
            excess = expected_cost - (budget - account.spend) / rounds_left
            prices.of_budget = max(prices.of_budget + rate * excess * rounds / budget, 0.0)
        if self.roi and account.value_won > 0:
            shortfall = 0.0
            if won:
                shortfall = self.roi * (pending.bid + pending.lowered_by) - pending.value
            excess = shortfall - (account.value_won - self.roi * account.spend) / rounds_left
            step = rate * excess * self.outcomes / account.value_won
            prices.of_roi = max(prices.of_roi + step, 0.0)

    def _upgrade_controller(self, control: Mapping[str, float]) -> None:
        self.controller = DualPrices(**control)
