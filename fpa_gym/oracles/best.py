"""What an oracle returns: results, and the policies inside them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, rewards

Policy = Callable[[ArrayLike], Floats]
"""A function from an array of values to the bids at those values."""
_NO_STEPS = np.empty(0)


class Best(NamedTuple):
    """The best policy of a class, for one sequence of rounds. Amounts are in the rounds' unit.

    Attributes:
        policy: A function from an array of values to their bids. It is a member of the class, and
            it can be pickled.
        reward: What `policy` earns on the sequence: the sum of value - bid over the rounds won.
        upper_bound: No policy in the class earns more. It equals `reward` if the result is exact.
    """

    policy: Policy
    reward: float
    upper_bound: float


class BestMixture(NamedTuple):
    """The best mixture of policies under limits on spending. Amounts are in the rounds' unit.

    A mixture draws one of its policies at random, and plays it in all rounds. Its totals are the
    means over that draw, and only those means must keep the limits.

    Attributes:
        policies: Functions from an array of values to their bids.
        weights: The probability of each policy. They are positive, and sum to 1.
        multipliers: The dual prices λ and μ: the reward that one more unit of budget would bring,
            and one more unit of slack in value won >= roi × spend.
        reward: The mean total reward, under the objective that was asked for.
        upper_bound: No mixture that keeps the limits earns more.
        spend: The mean sum of the winning bids.
        calls: How many policies the search tried, each with at most one call of `best_lipschitz`.
    """

    policies: tuple[Policy, ...]
    weights: Floats
    multipliers: tuple[float, float]
    reward: float
    upper_bound: float
    spend: float
    calls: int

    def policy(self, values: ArrayLike) -> Floats:
        """Return the mixture's mean bids, for plots. Bidding them would not earn its reward.

        Args:
            values: The values to bid at, with shape (n,).

        Returns:
            The weighted mean of the policies' bids, with the same shape.
        """
        return self.weights @ np.array([policy(values) for policy in self.policies])


def exactly(policy: Policy, values: Floats, hobs: Floats) -> Best:
    """Return the result for a policy known to be optimal, scored on the raw rounds."""
    reward = float(rewards(policy(values), values, hobs).sum())
    return Best(policy, reward, reward)


@dataclass(frozen=True, eq=False)
class LinearPolicy:
    """Interpolates linearly between the `bids` at the rising `values`, and is flat beyond them."""

    values: Floats
    bids: Floats

    def __call__(self, values: ArrayLike) -> Floats:
        return np.interp(np.asarray(values, np.float64), self.values, self.bids)


@dataclass(frozen=True, eq=False)
class StepPolicy:
    """Bids `bids[0]` at the lowest values, and `bids[i + 1]` from the value `steps[i]` on."""

    steps: Floats
    bids: Floats

    @classmethod
    def constant(cls, bid: float) -> StepPolicy:
        """Return the policy that makes this bid at every value."""
        return cls(_NO_STEPS, np.array([bid]))

    def __call__(self, values: ArrayLike) -> Floats:
        return self.bids[np.searchsorted(self.steps, np.asarray(values), side="right")]
