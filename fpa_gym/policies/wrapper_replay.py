"""Running a user's wrappers over rounds that come from outside.

A wrapper's `step` takes an action and returns the next observation, but an agent must give its bid
before the outcome and the next value exist. So each step is begun twice: first only as far as the
bid, after which the wrappers' attributes are put back, and later in full.
"""

from __future__ import annotations

import copy
from collections import deque
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from fpa_gym.auction import Floats, Outcome
from fpa_gym.envs.auction_env import FirstPriceAuction, clip_bids
from fpa_gym.utils.errors import UsageError

_CONTAINERS = (list, dict, set, deque, np.ndarray)
_MOST_WAITING_OUTCOMES = 65_536


class _BidMade(BaseException):
    """Stops a step once its bid is known. It is no `Exception`, so that no wrapper catches it."""


class _StepResult(NamedTuple):
    """What the auction would return from a step."""

    observation: Floats
    reward: float
    info: dict[str, Any]


class _StandIn(gym.Wrapper[Any, Any, Any, Any]):
    """Takes the auction's place under the wrappers, and returns what it was handed."""

    bid = 0.0
    """The bid that the wrappers last passed down."""
    result: _StepResult | None = None
    """What to return next. With None, a step stops at its bid."""
    has_stepped = False
    """Whether a step has returned `result` already."""

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        assert self.result is not None
        info = {key: entry for key, entry in self.result.info.items() if key == "features"}
        return self.result.observation, info

    def step(self, action: Any) -> Any:
        previous_bid = self.bid
        self.bid = clip_bids(action, (1,)).item()
        if self.result is None:
            raise _BidMade
        if self.has_stepped:
            raise UsageError(
                "a wrapper plays several rounds for one action, which cannot be replayed"
            )
        self.has_stepped = True
        if self.bid != previous_bid:
            raise UsageError(
                "a wrapper turns one action into different bids, which cannot be replayed"
            )
        return self.result.observation, self.result.reward, False, False, self.result.info


class WrapperReplay:
    """Runs an environment's wrappers on outside rounds. Call `observe` and `bid_for` in turn.

    Args:
        env: An auction under any wrappers. It is taken over, and must not be used elsewhere.

    Attributes:
        auction: The auction that was under the wrappers. Only its settings are used.
        env: The outermost wrapper, with a stand-in where the auction was.
        is_bare: Whether the auction had no wrappers.
        arrived: The outcomes that the wrappers have yet to see, each with extra info entries.
        episode_start: Whether the last observation was the first of an episode.

    Raises:
        UsageError: If `env` is not a single `FirstPriceAuction`, or was taken over before.
    """

    def __init__(self, env: Any) -> None:
        if not isinstance(env, gym.Env) or not isinstance(env.unwrapped, FirstPriceAuction):
            raise UsageError(
                f"env must be one FirstPriceAuction-v0, under any wrappers; got {env!r}"
            )
        self.auction = env.unwrapped
        self.is_bare = env is self.auction
        self._stand_in = _StandIn(self.auction)
        self._wrappers = _wrappers_of(env)
        if any(isinstance(wrapper, _StandIn) for wrapper in self._wrappers):
            raise UsageError(
                "another agent has taken over this env; give a function that builds a new one"
            )
        self.env: Any = env
        if self.is_bare:
            self.env = self._stand_in
        else:
            innermost = self._wrappers[-1]
            innermost.env = self._stand_in
        self.arrived: deque[tuple[Outcome, dict[str, Any]]] = deque(maxlen=_MOST_WAITING_OUTCOMES)
        self._action: Any = None
        self.episode_start = True

    @property
    def wrappers(self) -> list[gym.Wrapper[Any, Any, Any, Any]]:
        """The user's wrappers, from the outermost to the innermost."""
        return self._wrappers

    def observe(self, shown: Floats, info: dict[str, Any]) -> Any:
        """Return what the wrappers make of the auction's observation `shown`, and of its info.

        This finishes the last action's step. In the first round, and when a wrapper ends the
        episode, the wrappers are reset.
        """
        if self._action is not None:
            observation, _, terminated, truncated, _ = self._finish_step(shown, info)
            if not (terminated or truncated):
                self.episode_start = False
                return observation
        self._stand_in.result = _StepResult(shown, 0.0, info)
        observation, _ = self.env.reset()
        self.episode_start = True
        return observation

    def bid_for(self, action: Any) -> float:
        """Return the bid that the wrappers make of an action, and leave them as they were."""
        self._action = np.asarray(action)
        self._stand_in.result = None
        snapshots = [_snapshot(wrapper) for wrapper in self._wrappers]
        try:
            self.env.step(self._action)
        except _BidMade:
            for wrapper, attributes in zip(self._wrappers, snapshots, strict=True):
                wrapper.__dict__ = attributes
            return self._stand_in.bid
        raise UsageError("a wrapper did not pass the action on to the auction")

    def _finish_step(self, shown: Floats, info: dict[str, Any]) -> Any:
        """Take the last action's step in full, with the oldest waiting outcome if there is one."""
        reward = 0.0
        if self.arrived:
            outcome, extra_info = self.arrived.popleft()
            if outcome.won:
                reward = outcome.value - self.auction.rules.limits.cost_weight * outcome.bid
            info = outcome._asdict() | extra_info | info
        self._stand_in.result = _StepResult(shown.copy(), reward, info)
        self._stand_in.has_stepped = False
        return self.env.step(self._action)


def _wrappers_of(env: Any) -> list[gym.Wrapper[Any, Any, Any, Any]]:
    """Return an environment's wrappers, from the outermost to the innermost."""
    wrappers = []
    while isinstance(env, gym.Wrapper):
        wrappers.append(env)
        env = env.env
    return wrappers


def _snapshot(wrapper: object) -> dict[str, Any]:
    """Return a wrapper's attributes, with copies of the containers that a step could change."""
    return {
        name: copy.copy(attribute) if isinstance(attribute, _CONTAINERS) else attribute
        for name, attribute in vars(wrapper).items()
    }


Stage = WrapperReplay  # The name in release 0.2.0.
