"""The vector environment, as Stable-Baselines3 wants it."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from fpa_gym.auction import Floats
from fpa_gym.envs.actions import Prices, action_space, bids_for, price_grid
from fpa_gym.envs.adversaries import AdversaryLike
from fpa_gym.envs.policy_inputs import (
    Singles,
    beyond_value,
    fresh_history,
    observe_each,
    remember_each,
)
from fpa_gym.envs.vector import make_vector_env
from fpa_gym.envs.wrappers import feature_space

_NUMBERS_ON_LIMITS = 3
"""Under limits, the auction's own observation has this many numbers after the value."""


class AuctionVecEnv(VecEnv):
    """Many auctions as one vector environment for Stable-Baselines3 (SB3).

    It gives what SB3's `DummyVecEnv` gives of auctions under `PolicyObservation` and `FractionBid`
    or `BidGrid`, but runs on the native vector environment. Observations are float32 in [-1, 1],
    with a row for each auction. An info holds only what SB3 needs at the end of an episode.

    Args:
        num_envs: The number of auctions.
        adversary: The market's spec, or an `Adversary`.
        horizon: The number of rounds in an episode; by default 10,000, or all that the market has.
        feedback: The name of the feedback, which decides the HOBs that the history gets.
        history: Whether observations hold running averages of HOBs and wins.
        prices: A grid for discrete actions: a number of evenly spaced prices, or the prices, in
            [0, 1]. By default an action in [-1, 1] runs from a bid of 0 to the whole value.
        sees_limits: Under limits, whether observations end with four numbers on what is left.
        **rules: Other arguments of the environment: `delay`, `budget`, `roi`, `objective` and
            `features`.

    Attributes:
        auctions: The native vector environment.
        values: The values of the coming round, of shape `(num_envs,)`.
        bids: The bids that the last actions stood for, of shape `(num_envs, 1)`.

    Raises:
        UsageError: If an argument is wrong, or later if an action is not in the action space.

    Example:
        >>> AuctionVecEnv(4, adversary="drift").reset().shape
        (4, 5)
    """

    def __init__(
        self,
        num_envs: int,
        adversary: AdversaryLike = "uniform",
        horizon: int | None = None,
        feedback: str = "full",
        history: bool = True,
        prices: Prices | None = None,
        sees_limits: bool = True,
        **rules: Any,
    ) -> None:
        self.auctions = make_vector_env(
            num_envs, adversary, horizon, feedback, autoreset_mode=AutoresetMode.SAME_STEP, **rules
        )
        self._grid = price_grid(prices)
        self._fresh_histories = np.tile(fresh_history(history), (num_envs, 1))
        self._limited = rules.get("budget") is not None or rules.get("roi") is not None
        self._sees_limits = self._limited and sees_limits
        # What is neither the value nor about the limits is the auction's features, as numbers.
        self._coded = gym.spaces.flatdim(self.auctions.single_observation_space) - 1
        if self._limited:
            self._coded -= _NUMBERS_ON_LIMITS
        super().__init__(
            num_envs,
            feature_space(history, self._sees_limits, self._coded),
            action_space(self._grid),
        )

    def reset(self) -> Singles:
        """Begin new episodes, and return their first observations."""
        shown, _ = self.auctions.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self._histories = self._fresh_histories.copy()
        return self._observe(shown)

    def step_async(self, actions: np.ndarray) -> None:
        """Turn one action for each auction into the bids that `step_wait` will play."""
        self.bids = bids_for(actions, self.values, self._grid)

    def step_wait(self) -> VecEnvStepReturn:
        """Play a round, and return the observations, the rewards, the ends and the infos."""
        shown, rewards, _, ended, info = self.auctions.step(self.bids)
        outcomes = info.get("final_info", info)
        if "won" in outcomes:  # Under a delay, no outcome arrives in the first rounds.
            hobs = np.asarray(outcomes["hob"], np.float64)  # A hidden HOB is None or NaN.
            remember_each(self._histories, outcomes["bid"], outcomes["won"], hobs)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended[0]:  # The episodes share one horizon, so they all end together.
            last = self._observe(np.stack(info["final_obs"]))
            # Under limits the episode truly ends, so SB3 must not add the value of later rounds.
            infos = [
                {"terminal_observation": row, "TimeLimit.truncated": not self._limited}
                for row in last
            ]
            self._histories = self._fresh_histories.copy()
        return self._observe(shown), rewards.astype(np.float32), ended, infos

    def _observe(self, shown: Floats) -> Singles:
        """Return the policy's observations for the auctions' own, and keep their values."""
        self.values = shown[:, 0].copy()
        if not (self._sees_limits or self._coded):
            return observe_each(self._histories, self.values)
        (horizon,) = self.get_attr("horizon", 0)
        context = beyond_value(shown, self._limited, horizon)
        if not self._sees_limits:
            context = context[:, : self._coded]
        return observe_each(np.hstack([self._histories, context]), self.values)

    # The rest of SB3's interface.

    def close(self) -> None:
        self.auctions.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if isinstance(self.auctions, gym.vector.SyncVectorEnv):
            found = self.auctions.get_attr(attr_name)
            return [found[index] for index in self._get_indices(indices)]
        return [getattr(self.auctions, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("the auctions are not separate objects; use SB3's make_vec_env")

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("the auctions are not separate objects; use SB3's make_vec_env")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
