"""The wrapper that measures regret."""

from __future__ import annotations

import inspect
from array import array
from collections.abc import Iterator
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fpa_gym.auction import Floats, Rounds
from fpa_gym.envs.auction_env import FirstPriceAuction
from fpa_gym.envs.episode import run_episode
from fpa_gym.oracles import Best, BestMixture, check_oracle
from fpa_gym.oracles.scoring import best_under
from fpa_gym.utils.errors import UsageError

_NUMBERS_PER_ROUND = 3
"""The auction's record is a flat array of each round's value, bid and HOB."""


class RegretTracker(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that measures regret, and puts it in the last step's `info["regret"]`.

    Regret is the reward of the best policy in hindsight minus the agent's. It is measured on the
    true highest other bids (HOBs), whatever the feedback. Other wrappers may sit above or below
    this one: the auction itself keeps the record, so no round is missed or counted twice.

    Args:
        env: One `FirstPriceAuction-v0`, wrapped or not.
        oracle: The policies to compare with: `lipschitz`, `monotone`, `constant`,
            `clairvoyant` or `segmented`. Under limits on spending keep the default, and
            `best_constrained` is used, with the whole budget.
        segment_column: The feature whose categories are the `segmented` oracle's segments.
            The environment then needs `features=True`.

    Raises:
        UsageError: If `env` is not one auction, or the oracle is unknown or does not fit it.

    Example:
        >>> from fpa_gym.envs import Replay
        >>> env = RegretTracker(FirstPriceAuction(Replay([1.0], [0.25])), oracle="constant")
        >>> observation, info = env.reset(seed=0)
        >>> *_, info = env.step([0.5])
        >>> info["regret"]
        0.25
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
        """The record of the episode that just ended, if a wrapper below has reset already."""
        self._best: tuple[array[float], int, Best | BestMixture] | None = None
        """The record that was last given to the oracle, its length then, and the result."""
        self._limits_above: list[gym.wrappers.TimeLimit[Any, Any]] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, as the wrapped environment does, with an empty record."""
        self._ended = None
        self._limits_above = list(self._find_limits_above())
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the wrapped environment, and add `info["regret"]` if the episode ends."""
        record = self._auction.record
        if self._segment_column:
            # Assigning to the tail also drops the segments of an earlier episode.
            rounds_played = len(record or ()) // _NUMBERS_PER_ROUND
            segment = self._auction.shown_features.get(self._segment_column)
            self._segments[rounds_played:] = [segment]
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._ended = None
        if terminated or truncated or any(map(_is_on_last_step, self._limits_above)):
            if not self._auction.record:  # A wrapper below has begun the next episode already.
                self._ended = record
            info["regret"] = self.regret()
        return observation, reward, terminated, truncated, info

    def history(self) -> tuple[Floats, Floats, Floats]:
        """Return the values, bids and true HOBs of the episode so far, each of shape (rounds,)."""
        values, bids, hobs = np.array(self._record).reshape(-1, _NUMBERS_PER_ROUND).T.copy()
        return values, bids, hobs

    def best(self) -> Best | BestMixture:
        """Return the best policy in hindsight for the episode so far, with its total `reward`."""
        record = self._record
        if self._best is not None:
            solved_record, solved_length, best = self._best
            if solved_record is record and solved_length == len(record):
                return best
        values, _, hobs = self.history()
        limits = self._auction.rules.limits
        best = best_under(self._oracle, Rounds(values, hobs), limits, self._segments[: len(values)])
        self._best = record, len(record), best
        return best

    def total_reward(self) -> float:
        """Return the sum of the agent's rewards in the episode so far."""
        values, bids, hobs = self.history()
        return float(self._auction.rules.limits.rewards(bids, values, hobs).sum())

    def regret(self) -> float:
        """Return the oracle's total reward minus the agent's, so far. It can be negative."""
        return self.best().reward - self.total_reward()

    @property
    def _record(self) -> array[float]:
        """The record of the episode that the last step belonged to."""
        if self._ended:
            return self._ended
        return self._auction.record or array("d")

    def _find_limits_above(self) -> Iterator[gym.wrappers.TimeLimit[Any, Any]]:
        """Yield the `TimeLimit` wrappers around this one, which can end an episode unseen by it.

        Gymnasium has no link to an outer wrapper. But this is called during `reset`, when each
        outer wrapper's own `reset` is on the call stack.
        """
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_code.co_name == "reset":
                caller = frame.f_locals.get("self")
                if isinstance(caller, gym.wrappers.TimeLimit) and caller.unwrapped is self._auction:
                    yield caller
            frame = frame.f_back


def _is_on_last_step(limit: gym.wrappers.TimeLimit[Any, Any]) -> bool:
    """Return whether an outer `TimeLimit` will truncate the step that is now under way."""
    return (limit._elapsed_steps or 0) + 1 >= limit._max_episode_steps


step_through = run_episode  # The name in release 0.2.0.
