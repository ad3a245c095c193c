"""Training rewards that charge a bid for what it takes from later rounds."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from fpa_gym.auction import Limits

_RATE = 0.0003
_MOST_LOG_PRICE = 6.0


class PricedLimits(VecEnvWrapper):
    """Charges for the budget and the ROI slack that a win uses, at prices found by dual ascent.

    Each price also rises as less is left, so the policy learns to respond to what it sees. Left to
    itself, a critic would have to find a bid's cost in the sum of a thousand later rewards.
    """

    def __init__(self, venv: VecEnv, limits: Limits) -> None:
        super().__init__(venv)
        self._limits, self._log_prices = limits, np.zeros(2)
        self._applies = np.array([limits.budget is not None, bool(limits.roi)])

    def reset(self) -> Any:
        self._seen: Any = self.venv.reset()
        return self._seen

    def step_wait(self) -> VecEnvStepReturn:
        auctions: Any = self.unwrapped
        values, bids = auctions.values, auctions.bids[:, 0]
        # How far the budget is ahead of the time, and the slack: each is 0 where it is just right.
        ease = self._seen[:, -2:]
        self._seen, rewards, ended, infos = self.venv.step_wait()
        won = (rewards != 0) | (bids * self._limits.cost_weight >= values)
        of_budget, of_roi = (self._applies * np.exp(self._log_prices - 2 * ease)).T
        priced = rewards + won * (
            of_roi * (values - (self._limits.roi or 0.0) * bids) - of_budget * bids
        )
        self._log_prices = (self._log_prices - _RATE * ease.mean(axis=0)).clip(
            -_MOST_LOG_PRICE, _MOST_LOG_PRICE
        )
        return self._seen, (priced / (1 + of_roi)).astype(np.float32), ended, infos
