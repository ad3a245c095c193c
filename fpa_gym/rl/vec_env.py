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
from fpa_gym.envs.features import (
    Singles,
    beyond_value,
    fresh_history,
    observe_each,
    remember_each,
)
from fpa_gym.envs.vector import make_vector_env
from fpa_gym.envs.wrappers import feature_space


class AuctionVecEnv(VecEnv):
    """`num_envs` auctions under `Features` and `FractionBid`, or `BidGrid` if given `prices`.

    It gives what SB3's `DummyVecEnv` of those wrappers gives, from the native vector environment.
    An info holds only what SB3 needs at the end of an episode. Other arguments, such as `delay`,
    are the environment's.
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
        self._coded = (
            (self.auctions.single_observation_space.shape or (1,))[0] - 1 - 3 * self._limited
        )
        self._sees_limits = self._limited and sees_limits
        super().__init__(
            num_envs,
            feature_space(history, self._sees_limits, self._coded),
            action_space(self._grid),
        )

    def reset(self) -> Singles:
        values, _ = self.auctions.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self._histories = self._fresh_histories.copy()
        return self._observe(values)

    def step_async(self, actions: np.ndarray) -> None:
        self.bids = bids_for(actions, self.values, self._grid)

    def step_wait(self) -> VecEnvStepReturn:
        values, rewards, _, ended, info = self.auctions.step(self.bids)
        played = info.get("final_info", info)
        if "won" in played:  # under a delay, none arrives at first
            hobs = np.asarray(played["hob"], np.float64)  # a hidden one is None or NaN
            remember_each(self._histories, played["bid"], played["won"], hobs)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended[0]:  # the episodes share one horizon
            last = self._observe(np.stack(info["final_obs"]))
            infos = [
                {"terminal_observation": row, "TimeLimit.truncated": not self._limited}
                for row in last
            ]
            self._histories = self._fresh_histories.copy()
        return self._observe(values), rewards.astype(np.float32), ended, infos

    def _observe(self, values: Floats) -> Singles:
        self.values = values[:, 0].copy()
        if not (self._sees_limits or self._coded):
            return observe_each(self._histories, self.values)
        rest = beyond_value(values, self._limited, self.get_attr("horizon", 0)[0])
        seen = rest if self._sees_limits else rest[:, : self._coded]
        return observe_each(np.hstack([self._histories, seen]), self.values)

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
