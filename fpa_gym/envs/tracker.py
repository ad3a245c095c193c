"""The wrapper that measures regret."""

from __future__ import annotations

from array import array
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.auction import Floats, Outcome, rewards
from fpa_gym.envs.auction_env import FirstPriceAuction
from fpa_gym.oracles import Best, find_oracle
from fpa_gym.utils.errors import UsageError


class RegretTracker(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Records the episode, and puts its regret in the last step's `info["regret"]`.

    Regret is measured on the true HOBs, whatever the feedback, against the `oracle`: `lipschitz`,
    `monotone` or `constant`. Other wrappers may sit above or below this one.
    """

    def __init__(self, env: gym.Env[Any, Any], oracle: str = "lipschitz") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, FirstPriceAuction):
            raise UsageError(f"RegretTracker wraps one FirstPriceAuction-v0, not {env}")
        self._auction = env.unwrapped
        self._oracle = find_oracle(oracle)
        self._rounds = array("d")
        self._best: Best | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._rounds, self._best = array("d"), None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._rounds.extend(self._auction.last_round or ())
        self._best = None
        if terminated or truncated:
            info["regret"] = self.regret()
        return observation, reward, terminated, truncated, info

    def history(self) -> tuple[Floats, Floats, Floats]:
        """The values, bids and true HOBs of the episode so far."""
        values, bids, hobs = np.array(self._rounds).reshape(-1, 3).T.copy()
        return values, bids, hobs

    def best(self) -> Best:
        """The best policy in hindsight for the episode so far."""
        if self._best is None:
            values, _, hobs = self.history()
            self._best = self._oracle(values, hobs)
        return self._best

    def total_reward(self) -> float:
        values, bids, hobs = self.history()
        return float(rewards(bids, values, hobs).sum())

    def regret(self) -> float:
        """The oracle's reward minus the agent's, so far. It can be negative."""
        return self.best().reward - self.total_reward()


def step_through(agent: Agent, env: RegretTracker, seed: int) -> None:
    """Play one episode, round by round."""
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        observation, _, _, truncated, info = env.step([agent.clipped_bid(observation.item())])
        agent.update(Outcome(info["value"], info["bid"], info["won"], info["hob"]))
