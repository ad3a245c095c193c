"""Given rounds, played again."""

from __future__ import annotations

import copy
from typing import Any, Self

from numpy.typing import ArrayLike

from fpa_gym.auction import FeatureTable, check_rounds
from fpa_gym.envs.adversaries.base import ObliviousAdversary, RoundNumbers
from fpa_gym.utils.errors import UsageError


class Replay(ObliviousAdversary):
    """Plays given rounds in order, such as those of a log. The horizon defaults to their number.

    Args:
        values: Each round's value, in [0, 1]. It is copied.
        hobs: Each round's highest other bid, in [0, 1]. It is copied.
        reserve: A price in [0, 1] to which every lower HOB is raised.
        features: The rounds' features, as a mapping of columns or a data frame.

    Raises:
        UsageError: If there is no round, the lengths differ, or an amount is outside [0, 1].
    """

    features: FeatureTable | None = None

    def __init__(
        self, values: ArrayLike, hobs: ArrayLike, reserve: float = 0.0, features: Any = None
    ) -> None:
        super().__init__(reserve=reserve)
        values, hobs = check_rounds(values, hobs)
        self.values = values.copy()
        self.hobs = hobs.copy()
        if not len(self.values):
            raise UsageError("Replay needs at least one round")
        self.features = FeatureTable.of(features, len(self.values))

    @property
    def max_horizon(self) -> int:
        return len(self.values)

    def draw(self, rounds: RoundNumbers) -> Any:
        if self.features:
            return self.values[rounds], self.hobs[rounds], self.features[rounds]
        return self.values[rounds], self.hobs[rounds]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Share the arrays, which never change, so that many environments need no more memory."""
        return copy.copy(self)
