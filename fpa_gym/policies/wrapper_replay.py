"""Running a user's wrappers over rounds that come from outside.

A wrapper's `step` takes an action and returns the next observation, but an agent must give its bid
before the outcome and the next value exist. So each step is begun twice: first only as far as the
bid, after which the wrappers' attributes are put back, and later in full.
"""

from __future__ import annotations

import copy
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from fpa_gym.auction import Floats, Outcome
from fpa_gym.envs.auction_env import FirstPriceAuction, clip_bids
from fpa_gym.utils.errors import UsageError

_CONTAINERS = (list, dict, set, deque, np.ndarray)


class _BidMade(BaseException):
    """Not an Exception, so that no wrapper catches it."""


class _StandIn(gym.Wrapper[Any, Any, Any, Any]):
    """Takes the auction's place under the wrappers."""

    bid = 0.0
    news: tuple[Floats, float, dict[str, Any]] | None = None

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        assert self.news is not None
        return self.news[0], {key: own for key, own in self.news[2].items() if key == "features"}

    def step(self, action: Any) -> Any:
        made, self.bid = self.bid, clip_bids(action, (1,)).item()
        if self.news is None:
            raise _BidMade
        if made != self.bid:
            raise UsageError(
                "a wrapper turns one action into different bids, which cannot be replayed"
            )
        return self.news[0], self.news[1], False, False, self.news[2]


class Stage:
    """It takes `env` over, which must not be used for anything else."""

    def __init__(self, env: Any) -> None:
        if not isinstance(env, gym.Env) or not isinstance(env.unwrapped, FirstPriceAuction):
            raise UsageError(
                f"env must be one FirstPriceAuction-v0, under any wrappers; got {env!r}"
            )
        self.auction, self._stand_in = env.unwrapped, _StandIn(env.unwrapped)
        self.is_bare = env is self.auction
        self.env: Any = self._stand_in if self.is_bare else env
        inner, self._wrappers = env, []
        while isinstance(inner, gym.Wrapper):
            outer, inner = inner, inner.env
            self._wrappers.append(outer)
            if inner is self.auction:
                outer.env = self._stand_in
        self.arrived: deque[tuple[Outcome, dict[str, Any]]] = deque(maxlen=65_536)
        """Outcomes, each with more entries for its info, that the wrappers have yet to see."""
        self._action: Any = None

    def observe(self, shown: Floats, info: dict[str, Any]) -> Any:
        """What the wrappers make of the auction's observation. A step brings one outcome."""
        if self._action is not None:
            observation, _, terminated, truncated, _ = self._finish_step(shown, info)
            if not (terminated or truncated):
                return observation
        self._stand_in.news = shown, 0.0, info
        return self.env.reset()[0]

    def bid_for(self, action: Any) -> float:
        self._action, self._stand_in.news = np.asarray(action), None
        before = [
            {
                name: copy.copy(own) if isinstance(own, _CONTAINERS) else own
                for name, own in vars(wrapper).items()
            }
            for wrapper in self._wrappers
        ]
        try:
            self.env.step(self._action)
        except _BidMade:
            for wrapper, attributes in zip(self._wrappers, before, strict=True):
                wrapper.__dict__ = attributes
            return self._stand_in.bid
        raise UsageError("a wrapper did not pass the action on to the auction")

    def _finish_step(self, shown: Floats, info: dict[str, Any]) -> Any:
        reward = 0.0
        if self.arrived:
            outcome, more = self.arrived.popleft()
            reward = outcome.won * (
                outcome.value - self.auction.rules.limits.cost_weight * outcome.bid
            )
            info = outcome._asdict() | more | info
        self._stand_in.news = shown.copy(), reward, info
        return self.env.step(self._action)
