"""Callbacks for Stable-Baselines3's `learn`."""

from __future__ import annotations

from collections.abc import Callable

from stable_baselines3.common.callbacks import BaseCallback

from fpa_gym.envs.tracker import RegretTracker
from fpa_gym.utils.errors import UsageError


class RegretCallback(BaseCallback):
    """Logs the regret of finished training episodes as `regret/episode`.

    Pass it to a Stable-Baselines3 model's `learn`. Each environment must be wrapped in
    `RegretTracker`, which computes the regret. The callback takes no arguments.

    Attributes:
        regrets: The regret of each finished episode so far, in the unit of the rewards.

    Raises:
        UsageError: When training starts, if an environment is not wrapped in `RegretTracker`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.regrets: list[float] = []

    def _on_training_start(self) -> None:
        if not all(self.training_env.env_is_wrapped(RegretTracker)):
            raise UsageError("RegretCallback needs each environment wrapped in RegretTracker")

    def _on_step(self) -> bool:
        for info in self.locals["infos"]:
            if "regret" in info:
                self.regrets.append(info["regret"])
                self.logger.record_mean("regret/episode", info["regret"])
        return True


class BetweenUpdates(BaseCallback):
    """Calls `action` whenever the model has learned from all the steps that it has taken."""

    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action

    def _on_rollout_start(self) -> None:
        self._action()

    def _on_step(self) -> bool:
        return True
