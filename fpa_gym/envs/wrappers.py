"""Wrappers that give the environment the actions and observations that RL libraries like."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from fpa_gym.auction import Floats
from fpa_gym.envs.actions import Prices, action_space, bids_for, price_grid
from fpa_gym.envs.auction_env import FirstPriceAuction, unit_box
from fpa_gym.envs.features import (
    LIMITS_SIZE,
    Singles,
    beyond_value,
    fresh_history,
    observe,
    remember,
)
from fpa_gym.utils.errors import UsageError

Step = tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]


def feature_space(history: bool, limits: bool = False, coded: int = 0) -> gym.spaces.Box:
    size = 1 + len(fresh_history(history)) + coded + LIMITS_SIZE * limits
    return gym.spaces.Box(-1.0, 1.0, (size,), np.float32)


def _has_own_observations(env: gym.Env[Any, Any]) -> bool:
    return env.observation_space == unit_box((env.observation_space.shape or (1,))[0])


class _BidWrapper(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: gym.Env[Any, Any], grid: Floats) -> None:
        super().__init__(env)
        if not _has_own_observations(env) or env.action_space != unit_box():
            raise UsageError(
                f"{type(self).__name__} needs the auction's own observations and actions;"
                " apply it once, and before Features"
            )
        self.action_space = action_space(grid)
        self._grid = grid
        self._value: Floats | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._value = observation[:1].copy()
        return observation, info

    def step(self, action: Any) -> Step:
        if self._value is None:
            raise ResetNeeded("the episode has not begun; call reset() first")
        result = self.env.step(bids_for(action, self._value, self._grid)[0])
        self._value = result[0][:1].copy()
        return result


class FractionBid(_BidWrapper, gym.utils.RecordConstructorArgs):
    """Action: `Box(-1, 1, (1,), float32)`. -1 bids nothing, 1 the value; beyond that is clipped."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        _BidWrapper.__init__(self, env, price_grid(None))


class BidGrid(_BidWrapper, gym.utils.RecordConstructorArgs):
    """Action: `Discrete`, one of `prices`, capped at the value.

    `prices` is a number of evenly spaced prices from 0 to 1, or the prices themselves.
    """

    def __init__(self, env: gym.Env[Any, Any], prices: Prices = 21) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, prices=prices)
        _BidWrapper.__init__(self, env, price_grid(prices))


class Features(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observation: float32 in [-1, 1], the value and, with `history`, four running averages.

    They are of the HOB and of wins over about 8 rounds, then over about 64. They are built from
    `info` alone, so they tell nothing that the feedback hides. The auction's own features
    follow, if it shows them, and under limits on spending four numbers on what is left.
    """

    def __init__(self, env: gym.Env[Any, Any], history: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, history=history)
        gym.Wrapper.__init__(self, env)
        if not _has_own_observations(env):
            raise UsageError("Features needs the auction's own observations; apply it once")
        size = (env.observation_space.shape or (1,))[0]
        self._is_limited = size > 1 and bool(self.get_wrapper_attr("rules").limits)
        self.observation_space = feature_space(
            history, self._is_limited, size - 1 - 3 * self._is_limited
        )
        self._history = fresh_history(history)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        value, info = self.env.reset(seed=seed, options=options)
        self._history = fresh_history(len(self._history) > 0)
        return self._observe(value), info

    def step(self, action: Any) -> Step:
        value, reward, terminated, truncated, info = self.env.step(action)
        if "won" in info:  # under a delay, none arrives at first
            hob = np.nan if info["hob"] is None else info["hob"]
            remember(self._history, info["bid"], info["won"], hob)
        return self._observe(value), reward, terminated, truncated, info

    def _observe(self, shown: Floats) -> Singles:
        if len(shown) == 1:
            return observe(self._history, shown[0])
        rest = beyond_value(shown, self._is_limited, self.get_wrapper_attr("horizon"))
        return observe(np.concatenate((self._history, rest)), shown[0])


def make_shading(history: bool = True, prices: Prices | None = None, **settings: Any) -> Features:
    """`FirstPriceAuctionShading-v0`: the auction under `FractionBid`, or `BidGrid`, and `Features`.

    Other settings are those of `FirstPriceAuction-v0`.
    """
    env = FirstPriceAuction(**settings)
    return Features(FractionBid(env) if prices is None else BidGrid(env, prices), history)
