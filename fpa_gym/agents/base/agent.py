"""The base class of all bidders."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base import playing
from fpa_gym.agents.base.feature_dispatch import call_with_features, has_features_argument
from fpa_gym.agents.base.released_names import ReleasedNames
from fpa_gym.auction import FEEDBACKS, Features, FeatureTable, Floats, Outcome, Rules, check_count
from fpa_gym.utils.errors import UsageError

# An agent and a market are often given the same seed, and must not get the same draws from it.
_AGENT_STREAM = 0xB1D


@dataclass(eq=False, kw_only=True, init=False)
class Agent(ABC, ReleasedNames):
    """A bidder. Implement `bid` and `update`, and take all randomness from `self.rng`.

    The other methods are optional. `play` runs many rounds, and `play_batch` is the one hook that
    makes it fast. To be given the auction's features, add the argument `features=None` to `bid`
    and to `update`. A subclass may be a dataclass, and then has `horizon` and `seed` as
    keyword-only fields.

    Args:
        horizon: The number of rounds to plan for. An agent may be played past it.
        seed: The seed of `self.rng`. With None, every run differs.

    Attributes:
        rng: A NumPy generator whose draws differ from those of a market with the same seed.
        feedbacks: The kinds of feedback that the agent can learn from; by default all.
        unit_free: Whether it takes amounts of any size. By default they must lie in [0, 1].
        may_overbid: Whether a bid above the value can serve its objective.

    Raises:
        UsageError: If the horizon is not a whole number above 0, or the seed is negative.

    Example:
        >>> class Half(Agent):
        ...     def bid(self, value):
        ...         return value / 2
        ...     def update(self, outcome):
        ...         pass
        >>> Half().play(values=[0.8, 0.4], hobs=[0.3, 0.3])
        array([0.4, 0.2])
    """

    horizon: int = 10_000
    seed: int | None = None

    feedbacks: ClassVar[tuple[str, ...]] = FEEDBACKS
    unit_free: ClassVar[bool] = False
    may_overbid = False

    def __init__(self, horizon: int = 10_000, seed: int | None = None) -> None:
        self.horizon = horizon
        self.seed = seed
        Agent.__post_init__(self)  # Not a subclass's, which may be what called this.

    def __post_init__(self) -> None:
        self.horizon = check_count("horizon", self.horizon)
        if self.seed is not None:
            self.seed = check_count("seed", self.seed, least=0)
        self.rng = np.random.default_rng(agent_seeds(self.seed))

    @abstractmethod
    def bid(self, value: float) -> float:
        """Choose a bid, without changing what was learned.

        Args:
            value: What winning this round is worth, in [0, 1] unless the agent is unit-free.

        Returns:
            A bid from 0 to the value, in the value's unit.
        """

    @abstractmethod
    def update(self, outcome: Outcome) -> None:
        """Learn from a finished round. Under a delay, other bids are made before this call.

        Args:
            outcome: The round's value, bid and result, and its HOB if that was reported.
        """

    def play(
        self,
        values: ArrayLike,
        hobs: ArrayLike,
        rules: Rules | str = "full",
        features: Any = None,
        floors: ArrayLike | None = None,
    ) -> Floats:
        """Bid in many rounds and learn from them, as calling `bid` and `update` in turn would.

        Args:
            values: Each round's value, in [0, 1] unless the agent is unit-free.
            hobs: Each round's highest other bid, in the same unit.
            rules: The name of a feedback, such as "binary", or a `fpa_gym.auction.Rules` with a
                feedback, a delay and limits on spending. Each call is an episode of its own: it
                begins with the whole budget, and outcomes still delayed at its end never come.
            features: A mapping of columns or a data frame, with a row for each round. An agent
                that takes no features is not given them.
            floors: Each round's floor, if it is known before the bid. A bid under it is raised to
                it, or becomes 0 if the floor exceeds the value. A lower HOB is raised to it too.

        Returns:
            The bid of each round, lowered where a limit required it.

        Raises:
            UsageError: If an amount is out of range, the lengths differ, or the agent needs a HOB
                that the feedback hides.
        """
        return playing.play(self, values, hobs, rules, features, floors)

    def play_batch(
        self,
        values: Floats,
        hobs: Floats,
        feedback: str = "full",
        features: FeatureTable | None = None,
    ) -> Floats | None:
        """Play many rounds faster than stepping does. Override this, and call `play`.

        `play` tries this hook when there is no delay, limit or floor. It must make the bids that
        stepping would make, and leave the agent as stepping would.

        Args:
            values: The checked values, as an array of floats.
            hobs: The true HOBs, including those that the feedback hides from the agent.
            feedback: The name of the feedback.
            features: The rounds' features, or None if there are none or the agent takes none.

        Returns:
            The bids, or None for a case that it does not handle. Those rounds are then stepped.
        """
        return None

    def bid_distribution(self, value: float) -> tuple[Floats, Floats]:
        """Return the bids that `bid(value)` can make now, and their probabilities.

        Args:
            value: A value, as for `bid`.

        Raises:
            NotImplementedError: If the agent does not give its distribution.
        """
        raise NotImplementedError(f"{type(self).__name__} does not give its bid distribution")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint that `fpa_gym.load_agent` restores.

        Args:
            path: The file to write. An existing one is replaced atomically.

        Raises:
            NotImplementedError: If the agent is not a built-in one. Pickle your own.
        """
        raise NotImplementedError("only built-in agents have checkpoints; pickle your own")

    # The remaining methods are called by wrappers, such as `MoneyBidder` and the pacers.

    def use_money(self, scale: float | None, tick: float) -> float:
        """Take note that a wrapper will convert between money and this agent's amounts.

        Args:
            scale: The price that the agent will see as 1, or None if none was given.
            tick: The step between prices, in money.

        Returns:
            The price above which values will be clipped; infinity for a unit-free agent.

        Raises:
            UsageError: If the agent needs a scale and none was given.
        """
        if self.unit_free:
            return math.inf
        if scale is None:
            raise UsageError("this agent needs scale=, the price that it sees as 1; or use shader")
        return scale

    def update_rounded(
        self, outcome: Outcome, tick: float, features: Features | None = None
    ) -> None:
        """Learn from a round whose bid was rounded down on its way out. By default, `update`.

        Args:
            outcome: As for `update`.
            tick: The step between prices, in the unit of the outcome's amounts.
            features: The round's features, if it had any.
        """
        call_with_features(self.update, features, outcome)

    def _takes_features(self) -> bool:
        """Return whether features can change the bids. A wrapper asks the agent inside."""
        return has_features_argument(self.bid) or has_features_argument(self.update)


def agent_seeds(seed: int | None) -> np.random.SeedSequence:
    """Return what seeds an agent's generator, so that it differs from a market's of that seed."""
    return np.random.SeedSequence(seed, spawn_key=(_AGENT_STREAM,))


def takes_features(agent: Agent) -> bool:
    """Return whether features can change the agent's bids."""
    return agent._takes_features()
