"""Wrappers that give the environment the actions and observations that RL libraries like."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from fpa_gym.auction import Floats
from fpa_gym.auction.limits import LIMITS_OBSERVED
from fpa_gym.envs.actions import Prices, action_space, bids_for, price_grid
from fpa_gym.envs.auction_env import FirstPriceAuction, unit_box
from fpa_gym.envs.policy_inputs import (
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
    """Return the observation space of `PolicyObservation`, with `coded` numbers for features."""
    size = 1 + len(fresh_history(history)) + coded
    if limits:
        size += LIMITS_SIZE
    return gym.spaces.Box(-1.0, 1.0, (size,), np.float32)


def _observation_size(env: gym.Env[Any, Any]) -> int:
    """Return the length of the environment's observations, or 1 if they have no shape."""
    shape = env.observation_space.shape
    return shape[0] if shape else 1


def _has_own_observations(env: gym.Env[Any, Any]) -> bool:
    """Return whether the observation space is still the auction's, unchanged by any wrapper."""
    return env.observation_space == unit_box(_observation_size(env))


class _BidWrapper(gym.Wrapper[Any, Any, Any, Any]):
    """Turns an action into a bid by `bids_for`, with the value from the last observation."""

    def __init__(self, env: gym.Env[Any, Any], grid: Floats) -> None:
        super().__init__(env)
        if not _has_own_observations(env) or env.action_space != unit_box():
            raise UsageError(
                f"{type(self).__name__} needs the auction's own observations and actions;"
                " apply it once, and before PolicyObservation"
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
        bid = bids_for(action, self._value, self._grid)[0]
        observation, reward, terminated, truncated, info = self.env.step(bid)
        self._value = observation[:1].copy()
        return observation, reward, terminated, truncated, info


class FractionBid(_BidWrapper, gym.utils.RecordConstructorArgs):
    """A wrapper whose action chooses the bid as a fraction of the value.

    The action space is `Box(-1, 1, (1,), float32)`, and the bid is value × (action + 1) / 2. So
    -1 bids nothing and 1 bids the value. An action beyond that range is clipped.

    Args:
        env: A `FirstPriceAuction-v0` with its own observations and actions.

    Raises:
        UsageError: If another wrapper has changed those, and in `step` if the action is not
            one number, or is NaN.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        _BidWrapper.__init__(self, env, price_grid(None))


class BidGrid(_BidWrapper, gym.utils.RecordConstructorArgs):
    """A wrapper whose `Discrete` action chooses the bid from a grid of prices.

    A price above the round's value is lowered to the value.

    Args:
        env: A `FirstPriceAuction-v0` with its own observations and actions.
        prices: A number of evenly spaced prices from 0 to 1, between 2 and 100,000 of them, or
            at least two prices in [0, 1].

    Raises:
        UsageError: If `prices` is invalid or another wrapper has changed the spaces, and in
            `step` if the action is not the index of a price.
    """

    def __init__(self, env: gym.Env[Any, Any], prices: Prices = 21) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, prices=prices)
        _BidWrapper.__init__(self, env, price_grid(prices))


class PolicyObservation(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that gives an RL policy float32 observations in [-1, 1], with recent history.

    An observation holds these, in order, each mapped from [0, 1] to [-1, 1]:

    1. The value.
    2. With `history`, running averages of the highest other bid and of wins over about 8
       rounds, and then over about 64. They are built from `info` alone, so they reveal nothing
       that the feedback hides.
    3. The auction's coded features, if it shows them.
    4. Under limits on spending: the shares of the budget and of the rounds that are left, a
       comparison of the two, and the squashed ROI slack.

    Args:
        env: A `FirstPriceAuction-v0` with its own observations. `FractionBid` or `BidGrid`
            goes below this wrapper.
        history: Whether to include the running averages.

    Raises:
        UsageError: If another wrapper has changed the observations.
    """

    def __init__(self, env: gym.Env[Any, Any], history: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, history=history)
        gym.Wrapper.__init__(self, env)
        if not _has_own_observations(env):
            raise UsageError(
                "PolicyObservation needs the auction's own observations; apply it once"
            )
        size = _observation_size(env)
        self._is_limited = size > 1 and bool(self.get_wrapper_attr("rules").limits)
        coded_size = size - 1
        if self._is_limited:
            coded_size -= LIMITS_OBSERVED
        self.observation_space = feature_space(history, self._is_limited, coded_size)
        self._history = fresh_history(history)

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The environment's spec, which records this wrapper under its released name, `Features`.

        `gym.make` refuses a saved spec of `FirstPriceAuctionShading-v0` unless it names the same
        wrappers as a new one does, so the recorded name cannot change.
        """
        spec = super().spec
        if spec is not None and type(self) is PolicyObservation:
            *inner, own = spec.additional_wrappers
            released = replace(own, name="Features", entry_point=f"{__name__}:Features")
            spec.additional_wrappers = (*inner, released)
        return spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Start an episode, with every running average at 1/2."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._history = fresh_history(wanted=len(self._history) > 0)
        return self._observe(observation), info

    def step(self, action: Any) -> Step:
        """Step the wrapped environment, and update the averages with the reported outcome."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if "won" in info:  # Under a delay, no outcome arrives in the first steps.
            hob = np.nan if info["hob"] is None else info["hob"]
            remember(self._history, info["bid"], info["won"], hob)
        return self._observe(observation), reward, terminated, truncated, info

    def _observe(self, observation: Floats) -> Singles:
        """Turn the auction's observation into the policy's."""
        value = observation[0]
        if len(observation) == 1:
            return observe(self._history, value)
        rest = beyond_value(observation, self._is_limited, self.get_wrapper_attr("horizon"))
        return observe(np.concatenate((self._history, rest)), value)


def make_shading(
    history: bool = True, prices: Prices | None = None, **settings: Any
) -> PolicyObservation:
    """Make `FirstPriceAuctionShading-v0`, the auction with the spaces that RL libraries expect.

    Args:
        history: Whether observations include running averages of the recent rounds.
        prices: None for the actions of `FractionBid`, or the prices of a `BidGrid`.
        **settings: The arguments of `FirstPriceAuction`.

    Returns:
        The auction inside the action wrapper, and that inside `PolicyObservation`.

    Raises:
        UsageError: If an argument is invalid.
    """
    auction = FirstPriceAuction(**settings)
    env = FractionBid(auction) if prices is None else BidGrid(auction, prices)
    return PolicyObservation(env, history)


Features = PolicyObservation  # The name in release 0.2.0.
