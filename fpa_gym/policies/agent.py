"""A policy from any RL library as a bidder: the agent `policy:path=FILE`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from fpa_gym.agents.base.own_account import OwnAccountAgent
from fpa_gym.auction import FEEDBACKS, Features, Floats, Limits, Outcome, check_unit
from fpa_gym.auction.feedback import DISCLOSURES, is_reported, reporting_as_much
from fpa_gym.auction.limits import Account, limit_mismatch_notes
from fpa_gym.policies.wrapper_replay import WrapperReplay
from fpa_gym.specs.user_classes import find_user_object
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

_SHADING_ID = "FirstPriceAuctionShading-v0"
_BARE_ID = "FirstPriceAuction-v0"


@dataclass(eq=False, kw_only=True)
class PolicyAgent(OwnAccountAgent):
    """Any trained policy, under its own wrappers. Loading it runs code, so it must be trusted.

    The method is a wrapper replay, which is this package's own: each round goes through the
    Gymnasium wrappers that the policy trained under, in place of a round of their market. The
    policy therefore observes and acts as it did in training. It learns nothing more, and a run is
    one long episode.

    If its training environment had limits, the policy observes what is left of `budget` and `roi`.
    In an environment or an evaluation, the auction enforces them. Under `MoneyBidder` the agent
    does, if each outcome is reported before the next bid. For late outcomes, put it inside `pace`.

    Args:
        horizon: The number of rounds that the budget is meant for.
        seed: This only decides which HOBs `patchy` feedback reports. The policy is not given it.
        path: A `.zip` that Stable-Baselines3 (SB3) saved, or `file.py:name` for a function from
            observation to action or an object with SB3's `predict`. In Python it may be that
            function or object itself.
        env: An environment's id, or `file.py:name` for a function that builds the training
            environment. In Python it may be that function or the environment, which the agent
            then takes over. The default is `FirstPriceAuctionShading-v0`, or
            `FirstPriceAuction-v0` for a model that has that one's actions.
        normalize: The file of SB3's `VecNormalize`, if the policy trained under one.
        budget: The most to spend in this run, in the unit of the values; under `MoneyBidder`, in
            money. By default there is no budget.
        roi: The least ratio of value won to spend in this run. By default there is none.

    Attributes:
        notes: What a reader of this agent's results should know.
        trained_features: The names of the auction's features that the policy observes.

    Raises:
        UsageError: If a file cannot be loaded, or the policy's spaces are not the environment's.

    Example:
        In the default environment, the action 0 bids half the value.

        >>> agent = PolicyAgent(path=lambda observation: [0.0])
        >>> agent.play(values=[0.8, 0.4], hobs=[0.3, 0.3])
        array([0.4, 0.2])
    """

    path: str
    env: str | None = None
    normalize: str | None = None
    budget: float | None = None
    roi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._policy = self._load_policy()
        self._recurrent_state: Any = None
        self._normalizer: Any = None
        if self.normalize is not None:
            self._normalizer = _sb3_files().load_scaling(self.normalize)
        self._replay = WrapperReplay(self._make_env())
        self._check_spaces()

        auction = self._replay.auction
        self.trained_features = auction.coding.names if auction.coding else []
        self._trained_disclosure = max(DISCLOSURES[auction.feedback])
        # Only wrappers can show the policy a HOB, so without any it needs none.
        feedbacks = FEEDBACKS if self._replay.is_bare else reporting_as_much(auction.feedback)
        self.feedbacks = feedbacks  # type: ignore[misc]

        self._account = Account(Limits(self.budget, self.roi))
        self._rounds = 0
        self.notes = ["what it trained on is not known here; do not score it on those rounds"]
        self.notes += limit_mismatch_notes(auction.rules.limits, self._account.limits)

    def bid(self, value: float, features: Features | None = None) -> float:
        """Advance the wrappers by a round, and return the bid of the policy's action.

        Args:
            value: What winning this round is worth, in [0, 1].
            features: What is known of the auction, by name, if the policy trained on features.

        Returns:
            A bid in [0, 1].

        Raises:
            UsageError: If the value is out of range, or a wrapper cannot be replayed.
        """
        value = check_unit("value", value)
        features = {} if features is None else dict(features)
        auction = self._replay.auction
        # Wrappers may read these two from the auction.
        auction.horizon = self.horizon
        auction.rounds_played = self._rounds
        info = {"features": features} if auction.coding else {}
        observation = self._replay.observe(self._auction_observation(value, features), info)
        self._rounds += 1
        return self._within_limits(value, self._replay.bid_for(self._act(observation)))

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        """Count a finished round's spend, and queue it for the wrappers, which get one a bid.

        Args:
            outcome: The round's outcome. A HOB that the training feedback hides is dropped.
            features: The features that the round's bid was given.
        """
        self._account.record(outcome.value, outcome.bid, outcome.won)
        if not is_reported(self._trained_disclosure, outcome.won):
            outcome = outcome._replace(hob=None)
        extra_info = {}
        if features is not None and len(features) and self._takes_features():
            extra_info["outcome_features"] = dict(features)
        self._replay.arrived.append((outcome, extra_info))

    def _takes_features(self) -> bool:
        return self._replay.auction.coding is not None

    def _auction_observation(self, value: float, features: Features) -> Floats:
        """Return what the training auction would show its wrappers in this round."""
        auction = self._replay.auction
        numbers = [value]
        if auction.rules.limits:
            numbers.extend(self._account.left(self.horizon - self._rounds, self.horizon))
        if auction.coding:
            numbers.extend(auction.coding.encode(features, value))
        return np.array(numbers)

    def _act(self, observation: Any) -> Any:
        """Return the policy's action, without exploration."""
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        if not hasattr(self._policy, "predict"):
            return self._policy(observation)
        options: dict[str, Any] = {"deterministic": True}
        if self._recurrent_state is not None:
            options["state"] = self._recurrent_state
        action, self._recurrent_state = self._policy.predict(observation, **options)
        return action

    def _load_policy(self) -> Any:
        """Return the function or the model that `path` stands for."""
        policy: Any = self.path
        if isinstance(policy, str | os.PathLike):
            name = os.fspath(policy)
            load = _sb3_files().load_policy if name.endswith(".zip") else find_user_object
            policy = load(name)
        if not (callable(policy) or hasattr(policy, "predict")):
            raise UsageError(f"{self.path} is no function, and has no predict")
        return policy

    def _make_env(self) -> Any:
        """Return the training environment that `env` stands for."""
        env: Any = self._default_env_id() if self.env is None else self.env
        if isinstance(env, str) and _names_user_object(env):
            env = find_user_object(env)
        try:
            if isinstance(env, str):
                return gym.make(env)
            return env() if callable(env) else env
        except gym.error.Error as error:
            raise UsageError(f"cannot make env {self.env}: {cause(error)}") from None

    def _default_env_id(self) -> str:
        """Return the id of the environment that the policy most likely trained in."""
        if getattr(self._policy, "action_space", None) == gym.make(_BARE_ID).action_space:
            return _BARE_ID
        return _SHADING_ID

    def _check_spaces(self) -> None:
        """Raise `UsageError` if the policy declares other spaces than the environment has."""
        for kind in ("observation_space", "action_space"):
            given = getattr(self._replay.env, kind)
            trained = getattr(self._policy, kind, None)
            if trained is not None and trained != given:
                raise UsageError(
                    f"it trained with the {kind} {trained}, but env has {given}; give"
                    " env=file.py:name, a function that builds its training environment"
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._money_scale = None  # A pickle of release 0.2.0 lacks it.
        for name, attribute in state.items():
            vars(self)[_RENAMED_SINCE_0_2_0.get(name, name)] = attribute


_RENAMED_SINCE_0_2_0 = {
    "_stage": "_replay",
    "_kept": "_trained_disclosure",
    "_memory": "_recurrent_state",
    "_scaling": "_normalizer",
}


def _names_user_object(env: str) -> bool:
    """Return whether `env` is `file.py:name` or `package.module:name`, and not a Gymnasium id."""
    module, _, _ = env.rpartition(":")
    return ".py:" in env or "." in module


def _sb3_files() -> Any:
    """Import the loaders of SB3's files only now, since a function as the policy needs no SB3."""
    from fpa_gym.rl import sb3_files

    return sb3_files
