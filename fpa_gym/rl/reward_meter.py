"""A reward curve for runs in which hardly an episode ends."""

from __future__ import annotations

from collections import deque
from typing import Any

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

_ROUNDS = 8000
"""About how many of the latest rounds the meter keeps, over all environments."""


class RewardMeter(VecEnvWrapper):
    """Keeps in `recent` the mean reward, over the environments, of each of the last steps."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.recent: deque[float] = deque(maxlen=_ROUNDS // venv.num_envs + 1)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self.recent.append(float(rewards.mean()))
        return observations, rewards, ended, infos
