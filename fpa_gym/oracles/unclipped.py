"""Any oracle, on amounts that may exceed 1.

Each class of policies is the same in any unit. So the amounts are divided by a unit that brings all
values into [0, 1], and the result is multiplied back.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, Rounds
from fpa_gym.oracles.best import Best, Policy


def unit_of(rounds: Rounds) -> float:
    """Return 1 if no value exceeds it, or else a power of 2 above all, which keeps every tie."""
    largest = float(rounds.values.max(initial=0.0))
    if largest <= 1:
        return 1.0
    _, exponent = math.frexp(largest)
    return 2.0**exponent


def best_unclipped(oracle: Callable[[Floats, Floats], Best], rounds: Rounds) -> Best:
    """Return the oracle's result on rounds in any unit, in that unit."""
    unit = unit_of(rounds)
    if unit == 1:
        return oracle(*rounds.clipped())
    scaled = Rounds(rounds.values / unit, rounds.hobs / unit)
    policy, reward, upper_bound = oracle(*scaled.clipped())
    return Best(_InUnit(policy, unit), reward * unit, upper_bound * unit)


@dataclass(frozen=True, eq=False)
class _InUnit:
    """A `policy` that was found on amounts divided by `unit`, for the amounts themselves."""

    policy: Policy
    unit: float

    def __call__(self, values: ArrayLike) -> Floats:
        return self.policy(np.divide(values, self.unit)) * self.unit
