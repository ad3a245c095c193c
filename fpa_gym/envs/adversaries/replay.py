"""Given rounds, played again."""

from __future__ import annotations

import copy
from typing import Any, Self

from numpy.typing import ArrayLike

from fpa_gym.auction import FeatureTable, check_rounds
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds
from fpa_gym.utils.errors import UsageError


class Replay(ObliviousAdversary):
    """Plays `values` and `hobs`, both in [0, 1], in order. The horizon defaults to their length."""

    features: FeatureTable | None = None

    def __init__(
        self, values: ArrayLike, hobs: ArrayLike, reserve: float = 0.0, features: Any = None
    ) -> None:
        super().__init__(reserve=reserve)
        self.values, self.hobs = (column.copy() for column in check_rounds(values, hobs))
        if not len(self.values):
            raise UsageError("Replay needs at least one round")
        self.features = FeatureTable.of(features, len(self.values))

    @property
    def max_horizon(self) -> int:
        return len(self.values)

    def draw(self, rounds: Rounds) -> Any:
        amounts = self.values[rounds], self.hobs[rounds]
        return (*amounts, self.features[rounds]) if self.features else amounts

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy.copy(self)  # the arrays never change, so a thousand environments can share them
