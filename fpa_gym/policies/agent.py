"""The agent `policy`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.auction import FEEDBACKS, Features, Limits, Outcome, check_unit
from fpa_gym.auction.feedback import DISCLOSURES, is_reported, reporting_as_much
from fpa_gym.auction.limits import Account, other_kinds
from fpa_gym.policies.wrapper_replay import Stage
from fpa_gym.specs.user_classes import find_user_object
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

_SHADING, _BARE = "FirstPriceAuctionShading-v0", "FirstPriceAuction-v0"


@dataclass(eq=False, kw_only=True)
class PolicyAgent(Agent):
    """Any trained policy, under its own wrappers. Loading it runs code, so it must be trusted.

    `path` is an SB3 `.zip`, or `file.py:name` for a function from observation to action or an
    object with SB3's `predict`. `env` is an id, or `file.py:name` for a function that builds the
    training environment; the default is `FirstPriceAuctionShading-v0`. `normalize` is the file of
    SB3's `VecNormalize`. In Python, `path` and `env` may be the objects themselves.
    """

    path: str
    env: str | None = None
    normalize: str | None = None
    budget: float | None = None
    roi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._policy, self._memory = self._load_policy(), None
        self._stage = Stage(self._make_env())
        auction = self._stage.auction
        self._kept = max(DISCLOSURES[auction.feedback])
        self.feedbacks = FEEDBACKS if self._stage.is_bare else reporting_as_much(auction.feedback)  # type: ignore[misc]
        self.trained_features = auction.coding.names if auction.coding else []
        self._account, self._rounds = Account(Limits(self.budget, self.roi)), 0
        self.notes = ["what it trained on is not known here; do not score it on those rounds"]
        self.notes += other_kinds(auction.rules.limits, self._account.limits)
        self._scaling = (
            None if self.normalize is None else _sb3_files().load_scaling(self.normalize)
        )
        for kind in ("observation_space", "action_space"):
            given, trained = getattr(self._stage.env, kind), getattr(self._policy, kind, None)
            if trained is not None and trained != given:
                raise UsageError(
                    f"it trained with the {kind} {trained}, but env has {given}; give"
                    " env=file.py:name, a function that builds its training environment"
                )

    def bid(self, value: float, features: Features | None = None) -> float:
        auction, value = self._stage.auction, check_unit("value", value)
        left = (
            self._account.left(self.horizon - self._rounds, self.horizon)
            if auction.rules.limits
            else ()
        )
        coded = auction.coding.encode(features or {}, value) if auction.coding else ()
        info = {"features": dict(features or {})} if auction.coding else {}
        auction.horizon, auction.rounds_played = self.horizon, self._rounds
        observation = self._stage.observe(np.array([value, *left, *coded]), info)
        self._rounds += 1
        return self._stage.bid_for(self._act(observation))

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        self._account.record(*outcome[:3])
        kept = outcome if is_reported(self._kept, outcome.won) else outcome._replace(hob=None)
        more = {"outcome_features": features} if features and self._stage.auction.coding else {}
        self._stage.arrived.append((kept, more))

    def _takes_features(self) -> bool:
        return self._stage.auction.coding is not None

    def _act(self, observation: Any) -> Any:
        if self._scaling:
            observation = self._scaling.normalize_obs(observation)
        if not hasattr(self._policy, "predict"):
            return self._policy(observation)
        memory: dict[str, Any] = {} if self._memory is None else {"state": self._memory}
        action, self._memory = self._policy.predict(observation, deterministic=True, **memory)
        return action

    def _load_policy(self) -> Any:
        policy: Any = self.path
        if isinstance(policy, str | os.PathLike):
            name = os.fspath(policy)
            policy = (
                _sb3_files().load_policy(name) if name.endswith(".zip") else find_user_object(name)
            )
        if not (callable(policy) or hasattr(policy, "predict")):
            raise UsageError(f"{self.path} is no function, and has no predict")
        return policy

    def _make_env(self) -> Any:
        env: Any = self.env
        if env is None:
            is_bare = getattr(self._policy, "action_space", None) == gym.make(_BARE).action_space
            env = _BARE if is_bare else _SHADING
        if isinstance(env, str) and (".py:" in env or "." in env.rpartition(":")[0]):
            env = find_user_object(env)
        try:
            return gym.make(env) if isinstance(env, str) else env() if callable(env) else env
        except gym.error.Error as error:
            raise UsageError(f"cannot make env {self.env}: {cause(error)}") from None


def _sb3_files() -> Any:
    from fpa_gym.rl import sb3_files  # a function as the policy needs no SB3

    return sb3_files
