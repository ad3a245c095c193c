"""A trained policy as a bidder: the agent `sb3:path=DIR`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import Features, Floats, Limits
from fpa_gym.auction.features import check_features
from fpa_gym.auction.feedback import DISCLOSURES, Disclosures, is_reported, reporting_as_much
from fpa_gym.auction.limits import Account, other_kinds
from fpa_gym.compiled import kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.envs import FeatureCoding
from fpa_gym.envs.actions import bid_for, price_grid
from fpa_gym.envs.features import (
    LIMITS_SIZE,
    Singles,
    fresh_history,
    limit_features,
    observe,
    remember,
)
from fpa_gym.logs import Log
from fpa_gym.rl.network import Sizes, forward
from fpa_gym.rl.plan import read_plan
from fpa_gym.rl.policy_file import actor_sizes, read_actor
from fpa_gym.utils.errors import UsageError

State = tuple[Singles, Sizes, Floats, Floats, bool, Floats]
"""Weights, layer sizes, history, the price grid, whether the action passes through tanh, and what
it sees of the features and the limits."""


@dataclass(eq=False, kw_only=True)
class FrozenPolicy(BuiltInAgent):
    """The policy that `fpa-gym train` saved in the folder `path`. It learns nothing more.

    It always takes its likeliest action. It keeps only the HOBs that its training feedback would
    have told, so its features mean what they meant then. One that trained under limits sees
    what is left of `budget` and `roi`, which are the run's.
    """

    path: str
    budget: float | None = None
    roi: float | None = None

    def _make_tables(self) -> Tables:
        self.path = os.fspath(self.path)
        if self.path.endswith(".zip"):
            raise UsageError(f"a model of your own script is named as policy:path={self.path}")
        plan = read_plan(self.path)
        weights, self.trained_rounds = read_actor(self.path, plan)
        self._seen = plan.log.seen if plan.log else None
        trained_under = plan.feedback if plan.algo.history else "binary"
        self._kept = max(DISCLOSURES[trained_under])
        self.feedbacks = reporting_as_much(trained_under)  # type: ignore[misc]
        history, grid = fresh_history(plan.algo.history), price_grid(plan.algo.prices)
        self._account = Account(Limits(self.budget, self.roi)) if plan.sees_limits else None
        self._rounds, self._trained_under = 0, plan.rules.limits
        self._coding = plan.coding or FeatureCoding()
        self.trained_features = self._coding.names
        seen = np.zeros(self._coding.size + LIMITS_SIZE * plan.sees_limits)
        self._state = (weights, actor_sizes(plan), history, grid, plan.algo.name == "sac", seen)
        return {"weights": weights, "history": history}

    @property
    def notes(self) -> list[str]:
        return other_kinds(self._trained_under, Limits(self.budget, self.roi))

    def export_header(self) -> dict[str, Any]:
        sums = [self._account.spend, self._account.value_won] if self._account else None
        return super().export_header() | {"rounds": self._rounds, "sums": sums}

    def import_header(self, header: Mapping[str, Any]) -> None:
        super().import_header(header)
        if self._account:
            self._rounds = int(header["rounds"])
            self._account.spend, self._account.value_won = map(float, header["sums"])

    def _must_step(self) -> bool:
        return self._account is not None or self._takes_features() or super()._must_step()

    def _takes_features(self) -> bool:
        return bool(self._coding.size)

    def rows_seen(self, log: Log) -> int:
        """How many leading rows of `log` it trained on. Score it on the rest only."""
        rows = self._seen.leading_rows(log) if self._seen else 0
        if rows is None:
            raise UsageError(
                f"{self.path} trained on rows of {log.name}, but not on just its first rows as"
                " now read; give the files and log options of the training run, or another log"
            )
        return rows

    def check_scale(self, log: Log) -> str | None:
        """A note if 1 stands for another amount of money in `log` than it did in training."""
        if self._seen is None or math.isclose(log.scale, self._seen.scale, rel_tol=1e-9):
            return None
        return (
            f"{self.path} trained at scale {self._seen.scale:.6g}, but {log.name} has scale"
            f" {log.scale:.6g}; if both are in the same money, give --scale {self._seen.scale!r}"
        )

    def _bid_with_features(self, features: Features, value: float) -> float:
        return self._bid(value, self.rng.random(), check_features(features))

    def _bid(self, value: float, draw: float, features: Features | None = None) -> float:
        if self._coding.size:
            self._state[-1][: self._coding.size] = self._coding.encode(features or {}, value)
        if self._account:
            left = self._account.left(self.horizon - self._rounds, self.horizon)
            self._state[-1][-LIMITS_SIZE:] = limit_features(left, self.horizon)
            self._rounds += 1
        return _best_bid(self._state, value)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        if self._account:
            raise NotImplementedError("its bids depend on what is left")
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        if self._account:
            self._account.record(value, bid, won)
        remember(
            self.tables["history"], bid, won, hob if is_reported(self._kept, won) else math.nan
        )

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return _play(self._state, values, hobs, np.full(len(values), self._kept, np.uint8))

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, told: Disclosures
    ) -> Floats:
        return _play(self._state, values, hobs, told & np.uint8(self._kept))


@kernel
def _best_bid(state: State, value: float) -> float:
    weights, sizes, history, grid, squashed, of_limits = state
    output = forward(weights, sizes, observe(np.concatenate((history, of_limits)), value))
    if len(grid):
        return bid_for(float(output.argmax()), value, grid)
    action = np.float64(output[0])
    return bid_for(np.tanh(action) if squashed else action, value, grid)


@kernel
def _play(state: State, values: Floats, hobs: Floats, told: Disclosures) -> Floats:
    bids = np.empty(len(values))
    for index in range(len(values)):
        bids[index] = bid = _best_bid(state, values[index])
        won = wins(bid, hobs[index])
        remember(state[2], bid, won, reported_hob(hobs[index], won, told[index]))
    return bids
