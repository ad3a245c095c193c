"""Training rewards that charge a bid for what it takes from later rounds."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from fpa_gym.auction import Limits

_DUAL_STEP = 0.0003
_MOST_LOG_PRICE = 6.0


class PricedLimits(VecEnvWrapper):
    """Charges for the budget and the ROI slack that a win uses, at prices found by dual ascent.

    With the prices λ of the budget and μ of the slack, a win's reward r becomes

        (r + μ (value - roi × bid) - λ bid) / (1 + μ).

    Each limit has a headroom h in [-1, 1], which the policy observes: how far the budget is ahead
    of the time, and the ROI slack. Its price is exp(p - 2h), and after each step p falls by
    `_DUAL_STEP` times the mean of h over the environments. A limit that is not set costs nothing.

    So a price rises as less is left, and the policy learns to respond to what it observes. Left to
    itself, a critic would have to find a bid's cost in the sum of a thousand later rewards.
    """

    def __init__(self, venv: VecEnv, limits: Limits) -> None:
        super().__init__(venv)
        self._limits = limits
        # These arrays, like the headroom, have an entry for the budget and then one for the ROI.
        self._log_prices = np.zeros(2)
        self._is_set = np.array([limits.budget is not None, bool(limits.roi)])

    def reset(self) -> Any:
        self._observations: Any = self.venv.reset()
        return self._observations

    def step_wait(self) -> VecEnvStepReturn:
        # The values and the headroom are read first, since the step replaces them.
        auctions: Any = self.unwrapped
        values = auctions.values
        bids = auctions.bids[:, 0]
        headroom = self._observations[:, -2:]  # See `limit_features`, which ends an observation.
        self._observations, rewards, ended, infos = self.venv.step_wait()

        # A bid of the whole value earns no surplus even if it wins, so it is charged as a win.
        won = (rewards != 0) | (bids * self._limits.cost_weight >= values)
        prices = np.where(self._is_set, np.exp(self._log_prices - 2 * headroom), 0.0)
        budget_price, roi_price = prices.T
        slack_gained = values - (self._limits.roi or 0.0) * bids
        adjustment = np.where(won, roi_price * slack_gained - budget_price * bids, 0.0)
        priced_rewards = (rewards + adjustment) / (1 + roi_price)

        log_prices = self._log_prices - _DUAL_STEP * headroom.mean(axis=0)
        self._log_prices = log_prices.clip(-_MOST_LOG_PRICE, _MOST_LOG_PRICE)
        return self._observations, priced_rewards.astype(np.float32), ended, infos
