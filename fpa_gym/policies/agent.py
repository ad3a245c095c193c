"""A policy from any RL library as a bidder: the agent `policy:path=FILE`."""

from __future__ import annotations

import inspect
import os
import pickle
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from fpa_gym.agents.base.own_account import OwnAccountAgent
from fpa_gym.auction import FEEDBACKS, Features, Floats, Limits, Outcome, check_unit
from fpa_gym.auction.feedback import DISCLOSURES, is_reported, reporting_as_much
from fpa_gym.auction.limits import Account, limit_mismatch_notes
from fpa_gym.policies.loading import load
from fpa_gym.policies.own_modules import OwnModules
from fpa_gym.policies.sb3_objects import detached, is_vector_env


@dataclass(eq=False, kw_only=True)
class PolicyAgent(OwnAccountAgent):
    """Any trained policy, under its own wrappers. Loading it runs code, so it must be trusted.

    The method is a wrapper replay, which is this package's own: each round goes through the
    Gymnasium wrappers that the policy trained under, in place of a round of their market. The
    policy therefore observes and acts as it did in training. It learns nothing more. A run is one
    long episode, unless a wrapper such as `TimeLimit` ends it. Then the wrappers, any stacked
    frames and the policy's recurrent state are reset.

    A `.zip` and the file of `normalize` are pickles, and a `.py` file is run. All three can run
    any code, so give only files that you trust.

    If its training environment had limits, the policy observes what is left of `budget` and `roi`.
    In an environment or an evaluation, the auction enforces them. Under `MoneyBidder` the agent
    does, if each outcome is reported before the next bid. For late outcomes, put it inside `pace`.

    Args:
        horizon: The number of rounds that the budget is meant for.
        seed: This only decides which HOBs `patchy` feedback reports. The policy is not given it.
        path: A `.zip` that Stable-Baselines3 (SB3) saved, or `file.py:name` for a function from
            observation to action or an object with SB3's `predict`. In Python it may be that
            function or object itself. A file is run anew for each agent, so that runs share no
            state, unless it only supplies an SB3 model.
        env: An environment's id, or `file.py:name` for a function that builds the training
            environment. That may be SB3's `DummyVecEnv`, also under `VecFrameStack` and
            `VecNormalize`. In Python it may be the function or the environment; the agent then
            takes a Gymnasium environment over. The default is `FirstPriceAuctionShading-v0`, or
            `FirstPriceAuction-v0` for a model that has that one's actions.
        normalize: The pickle that SB3's `VecNormalize.save` wrote, if the policy trained under
            one; in Python, also the `VecNormalize` itself. False means no normalisation, whatever
            the model shows. By default, a model that trained on normalised observations is
            refused, and one that may have done so gets a warning.
        budget: The most to spend in this run, in the unit of the values; under `MoneyBidder`, in
            money. By default there is no budget.
        roi: The least ratio of value won to spend in this run. By default there is none.

    Attributes:
        notes: What a reader of this agent's results should know.
        trained_features: The names of the auction's features that the policy observes.

    Raises:
        UsageError: If a file cannot be loaded, the policy's spaces or the shape of `normalize` are
            not the environment's, or a model lacks the `VecNormalize` that it trained under.

    Example:
        In the default environment, the action 0 bids half the value.

        >>> agent = PolicyAgent(path=lambda observation: [0.0])
        >>> agent.play(values=[0.8, 0.4], hobs=[0.3, 0.3])
        array([0.4, 0.2])
    """

    path: str
    env: str | None = None
    normalize: bool | str | None = None
    budget: float | None = None
    roi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        loaded = load(self.path, self.env, self.normalize)
        self._policy = loaded.policy
        self._replay = loaded.replay
        self._vector_wrappers = loaded.vector_wrappers
        self._has_own_modules = loaded.has_own_modules
        self._takes_episode_start = _takes_episode_start(loaded.policy)
        self._recurrent_state: Any = None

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
        self.notes += loaded.warnings
        for warning in loaded.warnings:
            warnings.warn(warning, stacklevel=3)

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
        episode_start = self._replay.episode_start
        for wrapper in self._vector_wrappers:
            observation = wrapper(observation, episode_start)
        if not hasattr(self._policy, "predict"):
            return self._policy(observation)
        options: dict[str, Any] = {"deterministic": True}
        if self._recurrent_state is not None and not episode_start:
            options["state"] = self._recurrent_state
        if self._takes_episode_start:
            options["episode_start"] = np.array([episode_start])
        action, self._recurrent_state = self._policy.predict(observation, **options)
        return action

    # Copies and pickles.

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        state["_policy"] = detached(self._policy)
        if self.path is self._policy:
            state["path"] = state["_policy"]
        # The agent has what it needs of SB3's vector environments, which do not survive copying.
        for setting in ("env", "normalize"):
            if is_vector_env(state[setting]):
                state[setting] = None
        if self._has_own_modules:
            # No import can find this agent's own run of a file, so its code and variables go along.
            with suppress(Exception):  # The file may hold what cannot be pickled, such as a lock.
                return {"with_code": cloudpickle.dumps(state)}
            if inspect.isfunction(self._policy) and self.path is not self._policy:
                state["_policy"] = None  # The copy runs the file again.
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "with_code" in state:
            state = pickle.loads(state["with_code"])
        if "_vector_wrappers" not in state:
            state = _from_release_0_2_0(state)
        vars(self).update(state)
        if self._policy is None:
            self._policy = OwnModules().find_policy(os.fspath(self.path))


def _takes_episode_start(policy: Any) -> bool:
    """Return whether the policy has a `predict` with SB3's argument `episode_start`."""
    try:
        return "episode_start" in inspect.signature(policy.predict).parameters
    except (AttributeError, ValueError):  # A compiled method may have no signature.
        return False


def _from_release_0_2_0(pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes in a pickle of release 0.2.0 as they are today."""
    state = dict(pickled)
    state["_replay"] = state.pop("_stage")
    state["_trained_disclosure"] = state.pop("_kept")
    state["_recurrent_state"] = state.pop("_memory")
    del state["_scaling"]  # It is None, since an agent with `normalize` could not be pickled.
    state["_vector_wrappers"] = []
    state["_has_own_modules"] = False
    state["_takes_episode_start"] = _takes_episode_start(state["_policy"])
    state["_money_scale"] = None
    return state
