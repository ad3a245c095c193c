"""A trained policy as a bidder: the agent `sb3:path=DIR`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.agents.base.own_account import OwnAccountAgent
from fpa_gym.auction import Features, Floats, Limits, check_positive
from fpa_gym.auction.features import check_features
from fpa_gym.auction.feedback import DISCLOSURES, Disclosures, is_reported, reporting_as_much
from fpa_gym.auction.limits import Account, limit_mismatch_notes
from fpa_gym.compiled.pipeline import entry_point
from fpa_gym.envs import FeatureCoding
from fpa_gym.envs.actions import price_grid
from fpa_gym.envs.policy_inputs import LIMITS_SIZE, fresh_history, limit_features, remember
from fpa_gym.logs import Log
from fpa_gym.rl import frozen_kernel
from fpa_gym.rl.frozen_kernel import FrozenPolicyState
from fpa_gym.rl.plan import read_plan
from fpa_gym.rl.policy_file import actor_sizes, context_size, read_actor
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class FrozenPolicy(BuiltInAgent, OwnAccountAgent):
    """The policy that `fpa-gym train` saved in the folder `path`. It learns nothing more.

    The policy is the actor of Stable-Baselines3's PPO (Schulman et al., 2017, arXiv:1707.06347) or
    Soft Actor-Critic (arXiv:1801.01290), and always takes its most probable action. It ignores
    the HOBs that its training feedback would have hidden, so that its observations mean what they
    meant in training. Loading it needs no torch, and runs no code from the folder.

    A policy that trained under limits observes what is left of `budget` and `roi`. In an
    environment or an evaluation, the auction enforces them. Under `MoneyBidder` the agent does,
    if each outcome is reported before the next bid. For late outcomes, put it inside `pace`.

    Args:
        horizon: The number of rounds that the budget is meant for.
        seed: The bids are not random. This only decides which HOBs `patchy` feedback reports.
        path: The model folder.
        budget: The most to spend in this run, in the unit of the values; under `MoneyBidder`,
            in money. By default there is no budget.
        roi: The least ratio of value won to spend in this run. By default there is none.

    Attributes:
        trained_rounds: The number of rounds that the policy trained on.
        trained_features: The names of the auction's features that it observes.

    Raises:
        UsageError: If the folder is missing, damaged, or from a later release.

    Example:
        >>> import tempfile
        >>> from fpa_gym.rl import train
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = train("ppo:envs=2,n_steps=25,batch_size=50", horizon=25, steps=50, out=folder)
        ...     agent = FrozenPolicy(path=folder)
        >>> agent.trained_rounds
        50
        >>> 0 <= agent.bid(0.8) <= 0.8
        True
    """

    path: str
    budget: float | None = None
    roi: float | None = None

    _not_pickled = ("_greedy_bid",)

    def _make_tables(self) -> Tables:
        self.path = os.fspath(self.path)
        if self.path.endswith(".zip"):
            raise UsageError(f"a model of your own script is named as policy:path={self.path}")
        plan = read_plan(self.path)
        actor = read_actor(self.path, plan)
        self.trained_rounds = actor.trained_rounds
        self._seen = plan.log.seen if plan.log else None
        self._coding = plan.coding or FeatureCoding()
        self.trained_features = self._coding.names

        # A policy without the history observes no HOB, whatever feedback it trained under.
        needed_feedback = plan.feedback if plan.algo.history else "binary"
        self._trained_disclosure = max(DISCLOSURES[needed_feedback])
        self.feedbacks = reporting_as_much(needed_feedback)  # type: ignore[misc]

        self._trained_limits = plan.rules.limits
        self._sees_limits = plan.sees_limits
        self._account = Account(Limits(self.budget, self.roi))
        self._rounds = 0

        self._state = FrozenPolicyState(
            weights=actor.weights,
            layer_sizes=actor_sizes(plan),
            history=fresh_history(plan.algo.history),
            price_grid=price_grid(plan.algo.prices),
            squashes_action=plan.algo.name == "sac",
            context=np.zeros(context_size(plan)),
        )
        return {"weights": self._state.weights, "history": self._state.history}

    @property
    def notes(self) -> list[str]:
        """A warning if this run has other kinds of limit than the policy trained under."""
        return limit_mismatch_notes(self._trained_limits, Limits(self.budget, self.roi))

    # Bidding, and following the market.

    @cached_property
    def _greedy_bid(self) -> Callable[[FrozenPolicyState, float], float]:
        return entry_point(frozen_kernel.greedy_bid, self._state, 0.0)

    def _takes_features(self) -> bool:
        return self._coding.size > 0

    def _bid_with_features(self, features: Features, value: float) -> float:
        return self._bid(value, self.rng.random(), check_features(features))

    def _bid(self, value: float, draw: float, features: Features | None = None) -> float:
        context = self._state.context
        if self._coding.size:
            context[: self._coding.size] = self._coding.encode(
                {} if features is None else features, value
            )
        if self._sees_limits:
            left = self._account.left(self.horizon - self._rounds, self.horizon)
            context[-LIMITS_SIZE:] = limit_features(left, self.horizon)
            self._rounds += 1
        return self._within_limits(value, self._greedy_bid(self._state, value))

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        if self._tracks_spend():
            raise NotImplementedError("this policy's bids depend on what is left under its limits")
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        if self._tracks_spend():
            self._account.record(value, bid, won)
        if not is_reported(self._trained_disclosure, won):
            hob = math.nan
        remember(self._state.history, bid, won, hob)

    def _must_step(self) -> bool:
        return self._tracks_spend() or self._takes_features() or super()._must_step()

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        disclosures = np.full(len(values), self._trained_disclosure, np.uint8)
        return frozen_kernel.play(self._state, values, hobs, disclosures)

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        as_in_training = disclosures & np.uint8(self._trained_disclosure)
        return frozen_kernel.play(self._state, values, hobs, as_in_training)

    # Limits on spending.

    def _tracks_spend(self) -> bool:
        """Return whether the bids depend on the account: the policy observes it, or must obey."""
        return self._sees_limits or self._money_scale is not None

    # What the evaluator asks before it scores the policy on a log.

    def rows_seen(self, log: Log) -> int:
        """Count the leading rows of a log that the policy trained on. Score it on the rest only.

        Args:
            log: The log to score it on.

        Returns:
            The number of rows, which is 0 if it trained on other data.

        Raises:
            UsageError: If the log holds training rows anywhere but at its start.
        """
        if self._seen is None:
            return 0
        rows = self._seen.leading_rows(log)
        if rows is None:
            raise UsageError(
                f"{self.path} trained on rows of {log.name}, but not on just its first rows as"
                " now read; give the files and log options of the training run, or another log"
            )
        return rows

    def check_scale(self, log: Log) -> str | None:
        """Compare a log's scale with that of the log that the policy trained on.

        Args:
            log: The log to score it on.

        Returns:
            A note if 1 stands for another amount of money than it did in training; else None.
        """
        if self._seen is None or math.isclose(log.scale, self._seen.scale, rel_tol=1e-9):
            return None
        return (
            f"{self.path} trained at scale {self._seen.scale:.6g}, but {log.name} has scale"
            f" {log.scale:.6g}; if both are in the same money, give --scale {self._seen.scale!r}"
        )

    # Checkpoints and pickles.

    def export_header(self) -> dict[str, Any]:
        header = super().export_header() | {"rounds": self._rounds, "sums": None}
        if self._tracks_spend():
            header["sums"] = [self._account.spend, self._account.value_won]
        if self._money_scale is not None:
            header["money_scale"] = self._money_scale  # The unit of the sums.
        return header

    def import_header(self, header: Mapping[str, Any]) -> None:
        super().import_header(header)
        if "money_scale" in header:
            self._set_money_scale(check_positive("money_scale", header["money_scale"]))
        if self._tracks_spend():
            self._rounds = int(header["rounds"])
            self._account.spend, self._account.value_won = map(float, header["sums"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_kept" in state:
            state = _from_release_0_2_0(state)
        super().__setstate__(state)
        # The model's folder may be gone, so the kernels' state cannot be built from it again.
        self._state = FrozenPolicyState(*self._state)._replace(
            weights=self.tables["weights"], history=self.tables["history"]
        )


def _from_release_0_2_0(pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes in a pickle of release 0.2.0 as they are today."""
    state = dict(pickled)
    state["_trained_disclosure"] = state.pop("_kept")
    state["_trained_limits"] = state.pop("_trained_under")
    state["_money_scale"] = None
    state["_sees_limits"] = state["_account"] is not None
    if state["_account"] is None:
        state["_account"] = Account(Limits(state["budget"], state["roi"]))
    return state
