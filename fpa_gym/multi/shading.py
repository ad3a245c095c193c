"""The actions and observations of `FirstPriceAuctionShading-v0`, for each of many bidders."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from fpa_gym.auction import Floats, Rules
from fpa_gym.envs.actions import Prices, action_space, bids_for, price_grid
from fpa_gym.envs.policy_inputs import Singles, beyond_value, fresh_history, observe, remember
from fpa_gym.envs.wrappers import feature_space


class Shading:
    """Turns each seat's action into a bid, and its observation into the inputs of an RL policy.

    This does for every seat what `FractionBid` or `BidGrid`, and `PolicyObservation`, do for a
    single bidder, with the same functions. Call `begin` before each episode.

    Args:
        rules: Each seat's rules.
        horizon: The rounds in an episode.
        history: Whether observations include running averages of the recent rounds.
        prices: None for bids as a share of the value, or the prices of a `BidGrid`.
    """

    def __init__(
        self, rules: Sequence[Rules], horizon: int, history: bool, prices: Prices | None
    ) -> None:
        self._is_limited = [bool(seat_rules.limits) for seat_rules in rules]
        self._horizon = horizon
        self._has_history = history
        self._grid = price_grid(prices)
        self._histories: list[Floats] = []

    def observation_space(self, seat: int) -> gym.Space[Any]:
        """Return a new observation space for the seat."""
        return feature_space(self._has_history, self._is_limited[seat])

    def action_space(self) -> gym.Space[Any]:
        """Return a new action space, which is the same for all seats."""
        return action_space(self._grid)

    def begin(self) -> None:
        """Start an episode, with every seat's running averages at 1/2."""
        self._histories = [fresh_history(self._has_history) for _ in self._is_limited]

    def bid(self, action: Any, value: float) -> float:
        """Check one bidder's action, and return the bid that it stands for at this value."""
        return bids_for(action, np.array([value]), self._grid).item()

    def update(self, infos: Iterable[dict[str, Any]]) -> None:
        """Update each seat's running averages from its own info alone, in the seats' order."""
        for history, info in zip(self._histories, infos, strict=True):
            if not info:  # Under a delay, no outcome arrives in the first steps.
                continue
            hob = np.nan if info["hob"] is None else info["hob"]
            remember(history, info["bid"], info["won"], hob)

    def observe(self, seat: int, plain_observation: Floats) -> Singles:
        """Turn the seat's observation without shading into the one with shading."""
        inputs = self._histories[seat]
        if self._is_limited[seat]:
            limits = beyond_value(plain_observation, is_limited=True, horizon=self._horizon)
            inputs = np.concatenate((inputs, limits))
        return observe(inputs, plain_observation[0])
