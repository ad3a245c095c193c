"""SEW beyond auctions ("Non-Lipschitz Reward")."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.sew import Rate, kernels, make_state
from fpa_gym.auction import Floats, check_count, check_unit
from fpa_gym.utils.errors import UsageError


class OneSidedSew:
    """SEW for any reward that a higher action lowers by at most the difference, but may raise.

    Contexts and actions lie in [0, 1]. Regret against the best 1-Lipschitz map from context to
    action is Õ(sqrt T), provided that each round's rewards span at most 1. `rate` and `levels` are
    those of `sew`.
    """

    def __init__(
        self,
        horizon: int,
        seed: int | None = None,
        rate: Rate = "adaptive",
        levels: int | None = None,
    ) -> None:
        _, self._state = make_state(check_count("horizon", horizon), levels, rate)
        self.rng = np.random.default_rng(seed).spawn(1)[0]  # apart from data drawn with this seed
        self.actions, _ = self.action_distribution(0.0)
        """Every action that it can take."""

    def act(self, context: float) -> float:
        return kernels.draw_price(self._state, check_unit("context", context), self.rng.random())

    def action_distribution(self, context: float) -> tuple[Floats, Floats]:
        """The actions, and the chance that `act(context)` takes each."""
        return kernels.law(self._state, check_unit("context", context))

    def update(self, context: float, reward: Callable[[Floats], ArrayLike]) -> None:
        """Learn from a round. `reward` maps an array of actions to what each would have earned."""
        context = check_unit("context", context)
        table = np.array(reward(self.actions.copy()), np.float64)
        if table.shape != self.actions.shape or not np.isfinite(table).all():
            raise UsageError("reward must return one finite number for each action")
        falls = -np.diff(table)
        if falls.max() > self.actions[1] + 1e-9:
            at = self.actions[np.argmax(falls)]
            raise UsageError(
                f"the reward is not one-sided Lipschitz: it falls with slope"
                f" {falls.max() / self.actions[1]:.3g} after the action {at}; scale it down"
            )
        kernels.add_rewards(self._state, context, 0.0, table)
