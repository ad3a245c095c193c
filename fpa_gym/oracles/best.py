"""What an oracle returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, rewards

Policy = Callable[[ArrayLike], Floats]


class Best(NamedTuple):
    """The best policy of a class, for one sequence of rounds."""

    policy: Policy
    """Values to bids. It really is in the class."""
    reward: float
    """What `policy` earns on the sequence."""
    upper_bound: float
    """No policy in the class earns more. It equals `reward` when the result is exact."""


class BestMixture(NamedTuple):
    """The best mixture of policies under limits on spending. Its totals are weighted means."""

    policies: tuple[Policy, ...]
    weights: Floats
    multipliers: tuple[float, float]
    """λ and μ: the reward that one more unit of budget, or of ROI slack, would bring."""
    reward: float
    upper_bound: float
    """No mixture that keeps the limits earns more."""
    spend: float
    calls: int
    """Of the Lipschitz oracle."""

    def policy(self, values: ArrayLike) -> Floats:
        """The mean bid, to draw. Played, it would not earn what the mixture does."""
        return self.weights @ np.array([policy(values) for policy in self.policies])


def exactly(policy: Policy, values: Floats, hobs: Floats) -> Best:
    """The result for a policy known to be optimal, scored on the raw rounds."""
    reward = float(rewards(policy(values), values, hobs).sum())
    return Best(policy, reward, reward)


@dataclass(frozen=True, eq=False)
class LinearPolicy:
    """Bids on the straight lines between knots, and flat beyond them."""

    values: Floats
    bids: Floats

    def __call__(self, values: ArrayLike) -> Floats:
        return np.interp(np.asarray(values, np.float64), self.values, self.bids)


@dataclass(frozen=True, eq=False)
class StepPolicy:
    """Bids `bids[0]` at first, and `bids[i + 1]` from the value `steps[i]` on."""

    steps: Floats
    bids: Floats

    def __call__(self, values: ArrayLike) -> Floats:
        return self.bids[np.searchsorted(self.steps, np.asarray(values), side="right")]
