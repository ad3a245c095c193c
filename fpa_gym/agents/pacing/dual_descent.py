"""Wang, Yang, Deng and Kong's bidder for a budget under full feedback (ICML 2023)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.agents.pacing.outstanding import Sent
from fpa_gym.agents.pacing.pacer import Pacer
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

    def win_chance(self, bid: float) -> float:
        cell = min(int(bid * self.prices + 1e-9), self.prices)
        return self.tables["wins"].item(cell) / max(self.tables["rounds"].item(), 1)

    def _bid(self, value: float, draw: float) -> float:
        return self._grid.item(((value - self._grid) * self.tables["wins"]).argmax())

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self.tables["wins"][self._grid.searchsorted(hob) :] += 1
        self.tables["rounds"] += 1


@dataclass(eq=False, kw_only=True)
class DualDescent(Pacer):
    """Best-responds to the empirical HOB law for value / (1 + λ), and steps λ by the expected cost.

    The published step is 1 / sqrt(T). Here it is `step` / sqrt(T) over the budget a round, and aims
    at the budget that is left; both earn more. An `roi` gets a second multiplier in the same way.
    """

    step: float = 1.0
    prices: int = 1000

    feedbacks = ("full",)

    def _inner(self) -> object:
        return _EmpiricalResponse(horizon=self.horizon, seed=self.seed, prices=self.prices)

    def _first_control(self) -> dict[str, float]:
        self._rate = check_positive("step", self.step) / math.sqrt(self.horizon)
        for_value = 1 - self.limits.cost_weight  # then a price of 0 would mean an infinite bid
        return {
            "of_budget": for_value * (self.limits.budget is not None),
            "of_roi": for_value * bool(self.roi),
        }

    def use_money(self, scale: float | None, tick: float) -> float:
        if scale is None and self.scale == 1:
            raise UsageError("dual_descent needs scale=, the highest price that it may bid")
        super().use_money(scale, tick)
        return self.scale

    def _multiplier(self) -> float:
        of_budget, of_roi = self.control["of_budget"], self.control["of_roi"]
        return (1 + of_roi) / max(
            self.limits.cost_weight + of_budget + of_roi * (self.roi or 0.0), 1e-6
        )

    def _steer(self, sent: Sent, won: bool) -> None:
        control, account = self.control, self.account
        rounds_left = max(self.horizon - self.bids_made, 1)
        if self.limits.budget:
            expected = sent.bid * cast(_EmpiricalResponse, self.bidder).win_chance(
                sent.bid / self.scale
            )
            excess = expected - (self.limits.budget - account.spend) / rounds_left
            control["of_budget"] = max(
                control["of_budget"] + self._rate * excess * self.horizon / self.limits.budget, 0.0
            )
        if self.roi and account.value_won:
            spare = (account.value_won - self.roi * account.spend) / rounds_left
            excess = won * (self.roi * (sent.bid + sent.lowered_by) - sent.value) - spare
            control["of_roi"] = max(
                control["of_roi"] + self._rate * excess * self.outcomes / account.value_won, 0.0
            )
