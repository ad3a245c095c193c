"""SEW beyond auctions ("Non-Lipschitz Reward")."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.sew import Rate, kernels, make_state
from fpa_gym.auction import Floats, check_count, check_unit
from fpa_gym.utils.errors import UsageError


class OneSidedSew:
    """SEW for any reward that a higher action lowers by at most the difference, but may raise.

    Contexts and actions lie in [0, 1]. Regret against the best 1-Lipschitz map from context to
    action is Õ(sqrt T), provided that each round's rewards span at most 1. The method is that of
    the section "Non-Lipschitz Reward" in Han et al., "Learning to Bid Optimally and Efficiently in
    Adversarial First-price Auctions".

    Args:
        horizon: The number of rounds to plan for. It may be played past.
        seed: The seed of the draws of `act`. With None, the default, each run differs.
        rate: The learning rate, as for `sew`: `theory`, `experiment` or, by default, `adaptive`.
        levels: The number of levels, floor(log2 sqrt(horizon)) by default. The actions are the
            multiples of 2^-(levels + 1).

    Raises:
        UsageError: If a setting is not valid, or the tables would not fit in memory.

    Example:
        >>> learner = OneSidedSew(horizon=256, seed=0)
        >>> for _ in range(256):
        ...     learner.update(0.5, lambda actions: (1 - actions) * (actions >= 0.25))
        >>> learner.act(0.5)
        0.25
    """

    def __init__(
        self,
        horizon: int,
        seed: int | None = None,
        rate: Rate = "adaptive",
        levels: int | None = None,
    ) -> None:
        _, self._state = make_state(check_count("horizon", horizon), levels, rate)
        # A spawned generator does not repeat the draws of data that were made with the same seed.
        self.rng = np.random.default_rng(seed).spawn(1)[0]
        self.actions, _ = self.action_distribution(0.0)
        """Every action that it can take."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Release 0.2.0 pickled SEW's state as a plain tuple.
        self._state = kernels.SewState(*self._state)

    def act(self, context: float) -> float:
        """Draw an action. This does not change what was learned.

        Args:
            context: The round's context, in [0, 1].

        Returns:
            One of `actions`.

        Raises:
            UsageError: If the context is not a number in [0, 1].
        """
        return kernels.draw_price(self._state, check_unit("context", context), self.rng.random())

    def action_distribution(self, context: float) -> tuple[Floats, Floats]:
        """Give the distribution that `act` draws from.

        Args:
            context: The round's context, in [0, 1].

        Returns:
            The actions in rising order, and the probability of each.

        Raises:
            UsageError: If the context is not a number in [0, 1].
        """
        return kernels.bid_distribution(self._state, check_unit("context", context))

    def update(self, context: float, reward: Callable[[Floats], ArrayLike]) -> None:
        """Learn from a round.

        Args:
            context: The round's context, in [0, 1].
            reward: A function from an array of actions to what each would have earned.

        Raises:
            UsageError: If the context is not a number in [0, 1], a reward is missing or not finite,
                or the rewards fall with a slope above 1. Nothing is then learned.
        """
        context = check_unit("context", context)
        table = np.array(reward(self.actions.copy()), np.float64)
        if table.shape != self.actions.shape or not np.isfinite(table).all():
            raise UsageError("reward must return one finite number for each action")
        falls = -np.diff(table)
        action_step = self.actions[1]
        if falls.max() > action_step + 1e-9:
            at = self.actions[np.argmax(falls)]
            raise UsageError(
                f"the reward is not one-sided Lipschitz: it falls with slope"
                f" {falls.max() / action_step:.3g} after the action {at}; scale it down"
            )
        kernels.add_rewards(self._state, context, 0.0, table)
