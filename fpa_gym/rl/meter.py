"""A reward curve for runs in which hardly an episode ends."""

from __future__ import annotations

from collections import deque
from typing import Any

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

_ROUNDS = 8000


class RewardMeter(VecEnvWrapper):
    """`recent` has the mean reward of each of the last steps."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.recent: deque[float] = deque(maxlen=_ROUNDS // venv.num_envs + 1)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        result = self.venv.step_wait()
        self.recent.append(float(result[1].mean()))
        return result
