"""Any oracle, on amounts that may exceed 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, Rounds
from fpa_gym.oracles.best import Best, Policy


def unit_of(rounds: Rounds) -> float:
    """1, or a power of 2 above every value: dividing by that keeps every tie."""
    largest = float(rounds.values.max(initial=0.0))
    return 1.0 if largest <= 1 else 2.0 ** math.frexp(largest)[1]


def best_unclipped(oracle: Callable[[Floats, Floats], Best], rounds: Rounds) -> Best:
    """Each class of policies is the same in any unit."""
    if (unit := unit_of(rounds)) == 1:
        return oracle(*rounds.clipped())
    policy, reward, upper_bound = oracle(*Rounds(*(column / unit for column in rounds)).clipped())
    return Best(_InUnit(policy, unit), reward * unit, upper_bound * unit)


@dataclass(frozen=True, eq=False)
class _InUnit:
    policy: Policy
    unit: float

    def __call__(self, values: ArrayLike) -> Floats:
        return self.policy(np.divide(values, self.unit)) * self.unit
