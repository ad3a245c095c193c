"""The public base class of bidders that keep all that they learn in arrays."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.utils.memory import require_memory

_BYTES_PER_NUMBER = 8


@dataclass(eq=False)
class TableAgent(BuiltInAgent):
    """An agent that learns from every HOB, and keeps what it learns in arrays of floats.

    `plain_sew` stands on this class. A subclass implements `table_shapes`, `choose_bid`, `learn`
    and `bid_probabilities`. In return it gets what the built-in bidders have: checked input, the
    same bids from `play` as from stepping, and a refusal of tables that would not fit in memory.
    Make the subclass a dataclass, whose fields become the settings of its spec.

    Args:
        horizon: The number of rounds to plan for. An agent may be played past it.
        seed: The seed of the draws that `choose_bid` is given. With None, every run differs.

    Attributes:
        tables: The arrays that `table_shapes` asked for, by name. They begin as zeros.

    Raises:
        UsageError: If the horizon or the seed is invalid, or the tables would not fit in memory.
    """

    @abstractmethod
    def table_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each of `tables`, by its name. This is called once, at the start."""

    @abstractmethod
    def choose_bid(self, value: float, draw: float) -> float:
        """Return a bid from 0 to the value, without changing the tables.

        Args:
            value: The round's value, in [0, 1].
            draw: A uniform random number in [0, 1), which is the bid's only randomness.
        """

    @abstractmethod
    def learn(self, value: float, hob: float) -> None:
        """Update the tables with a finished round.

        Args:
            value: The round's value, in [0, 1].
            hob: Its highest other bid, in [0, 1]. Any bid of at least this would have won.
        """

    @abstractmethod
    def bid_probabilities(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        """Return the bids that `choose_bid` can make now, and the probability of each.

        Args:
            value: A value in [0, 1]. A returned bid above it counts as a bid of the value.
        """

    # The remaining methods connect the four above to `BuiltInAgent`, whose hooks are not public.

    def _make_tables(self) -> Tables:
        shapes = self.table_shapes()
        size = _BYTES_PER_NUMBER * sum(math.prod(shape) for shape in shapes.values())
        require_memory(size, "the tables", "lower the horizon")
        return {name: np.zeros(shape) for name, shape in shapes.items()}

    def _bid(self, value: float, draw: float) -> float:
        return self.choose_bid(value, draw)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self.learn(value, hob)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return self.bid_probabilities(value)
