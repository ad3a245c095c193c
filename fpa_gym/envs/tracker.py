"""The wrapper that measures regret."""

from __future__ import annotations

import inspect
from array import array
from collections.abc import Iterator
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.auction import Floats, Outcome, Rounds
from fpa_gym.envs.auction_env import FirstPriceAuction
from fpa_gym.oracles import Best, BestMixture, check_oracle
from fpa_gym.oracles.scoring import best_under
from fpa_gym.utils.errors import UsageError


class RegretTracker(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Records the episode, and puts its regret in the last step's `info["regret"]`.

    Regret is measured on the true HOBs, whatever the feedback, against the `oracle`: `lipschitz`,
    `monotone`, `constant`, `clairvoyant`, or `segmented` by the feature `segment_column`; under
    limits on spending, `best_constrained` with the whole budget. Other wrappers may sit above or
    below this one: the auction itself keeps the record, so no round is missed or counted twice.
    """

    def __init__(
        self, env: gym.Env[Any, Any], oracle: str = "lipschitz", segment_column: str | None = None
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle, segment_column=segment_column)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, FirstPriceAuction):
            raise UsageError(f"RegretTracker wraps one FirstPriceAuction-v0, not {env}")
        self._auction = env.unwrapped
        self._oracle = check_oracle(oracle, bool(self._auction.rules.limits))
        if oracle == "segmented" and not (segment_column and self._auction.coding):
            raise UsageError("the segmented oracle needs segment_column, and features=True")
        self._segment_column = segment_column if oracle == "segmented" else None
        self._segments: list[Any] = []
        if self._auction.record is None:
            self._auction.record = array("d")
        self._ended: array[float] | None = None
        self._best: tuple[array[float], int, Best | BestMixture] | None = None
        self._limits_above: list[gym.wrappers.TimeLimit[Any, Any]] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._ended, self._limits_above = None, list(self._find_limits_above())
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        begun = self._auction.record
        if self._segment_column:
            self._segments[len(begun or ()) // 3 :] = [
                self._auction.shown_features.get(self._segment_column)
            ]
        observation, reward, terminated, truncated, info = self.env.step(action)
        over = terminated or truncated or any(map(_is_on_last_step, self._limits_above))
        # A wrapper below may have begun the next episode already.
        self._ended = begun if over and not self._auction.record else None
        if over:
            info["regret"] = self.regret()
        return observation, reward, terminated, truncated, info

    def history(self) -> tuple[Floats, Floats, Floats]:
        """The values, bids and true HOBs of the episode so far."""
        values, bids, hobs = np.array(self._rounds).reshape(-1, 3).T.copy()
        return values, bids, hobs

    def best(self) -> Best | BestMixture:
        """The best policy in hindsight for the episode so far."""
        rounds = self._rounds
        if self._best is None or self._best[0] is not rounds or self._best[1] != len(rounds):
            values, _, hobs = self.history()
            limits = self._auction.rules.limits
            best = best_under(
                self._oracle, Rounds(values, hobs), limits, self._segments[: len(values)]
            )
            self._best = rounds, len(rounds), best
        return self._best[2]

    def total_reward(self) -> float:
        values, bids, hobs = self.history()
        return float(self._auction.rules.limits.rewards(bids, values, hobs).sum())

    def regret(self) -> float:
        """The oracle's reward minus the agent's, so far. It can be negative."""
        return self.best().reward - self.total_reward()

    @property
    def _rounds(self) -> array[float]:
        return self._ended or self._auction.record or array("d")

    def _find_limits_above(self) -> Iterator[gym.wrappers.TimeLimit[Any, Any]]:
        """Gymnasium has no link to an outer wrapper, but its `reset` is among our callers."""
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
            if isinstance(caller, gym.wrappers.TimeLimit) and caller.unwrapped is self._auction:
                yield caller


def _is_on_last_step(limit: gym.wrappers.TimeLimit[Any, Any]) -> bool:
    return (limit._elapsed_steps or 0) + 1 >= limit._max_episode_steps


def step_through(agent: Agent, env: RegretTracker, seed: int) -> None:
    """Play one episode, round by round."""
    observation, info = env.reset(seed=seed)
    truncated = False
    while not truncated:
        bid = call_with_features(agent.clipped_bid, info.get("features"), observation.item(0))
        observation, _, _, truncated, info = env.step([bid])
        if "won" in info:  # under a delay, none arrives at first
            outcome = Outcome(info["value"], info["bid"], info["won"], info["hob"])
            call_with_features(agent.update, info.get("outcome_features"), outcome)
