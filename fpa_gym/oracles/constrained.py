"""The best mixture of Lipschitz policies under a budget and an ROI limit, by column generation.

The search keeps a list of policies, and repeats two steps until its bounds meet.

1. A small linear program finds the best mixture of the listed policies. Its reward is the lower
   bound, and its dual prices are λ for the budget and μ for the ROI.
2. At those prices, a win with the value v and the bid b is worth (1 + μ) v - c b. Here c is
   k + λ + μ × roi, and k is 1 for surplus and 0 for value. That is a plain auction with the values
   (1 + μ) v / c, which `best_lipschitz` solves. Its upper bound × c + λ × budget bounds every
   mixture that keeps the limits, and its policy joins the list.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, Limits, Rounds, check_amount, check_rounds, wins
from fpa_gym.auction.limits import Objective
from fpa_gym.oracles.best import BestMixture, Policy, StepPolicy
from fpa_gym.oracles.lipschitz import RELATIVE_GAP, best_lipschitz
from fpa_gym.oracles.simplex import best_weights
from fpa_gym.oracles.unclipped import best_unclipped, unit_of

_MOST_CALLS = 100
_RELATIVE_ROUNDING = 1e-11
_LEAST_COST = 1e-9  # Where c is smaller, winning counts as free.
# A call of `best_lipschitz` may err by the larger of these shares: of the gap that was asked for,
# and of the gap that is still open. While that is wide, a rough answer is as good, and far cheaper.
_SHARE_OF_FINAL_GAP = 0.4
_SHARE_OF_OPEN_GAP = 0.02


class _Candidate(NamedTuple):
    """A policy, with its totals over the rounds."""

    policy: Policy
    spend: float
    value_won: float


class _Mixture(NamedTuple):
    """The best mixture of the candidates, with its mean totals and the limits' dual prices."""

    weights: Floats
    reward: float
    spend: float
    budget_price: float
    roi_price: float


def best_constrained(
    values: ArrayLike,
    hobs: ArrayLike,
    budget: float | None = None,
    roi: float | None = None,
    objective: Objective = "surplus",
    gap: float = RELATIVE_GAP,
) -> BestMixture:
    """Find the mixture of 1-Lipschitz policies that earns most, with mean totals within the limits.

    Args:
        values: Each round's value, with shape (T,). Amounts may be in any one unit.
        hobs: Each round's highest other bid, with the same shape and unit.
        budget: The most that the winning bids may add up to, in that unit. By default no limit.
        roi: The least value that must be won per unit of spend. By default no limit.
        objective: What a win earns: the value less the bid for `surplus`, or the value for `value`.
        gap: The largest acceptable `upper_bound - reward`, as a share of the reward.

    Returns:
        The policies and their weights, what the mixture earns and spends, and an upper bound.

    Raises:
        UsageError: If the rounds are not two equally long vectors, if a number is negative or not
            finite, or if the objective is unknown, or is `value` with no limit.

    Warns:
        UserWarning: If 100 calls of `best_lipschitz` do not reach `gap`. The result then holds the
            bounds reached so far.

    >>> round(best_constrained([1.0, 1.0], [0.2, 0.2], budget=0.1).reward, 9)  # a quarter of both
    0.4
    """
    rounds = Rounds(*check_rounds(values, hobs, any_size=True))
    limits = Limits(budget, roi, objective)
    gap = check_amount("gap", gap, "number")

    # The first bound is all that there is to earn, and so exactly 0 where that is nothing.
    on_offer = rounds.on_offer() if objective == "surplus" else rounds.values
    upper_bound = float(on_offer.sum())
    rounding = _RELATIVE_ROUNDING * upper_bound
    candidates = [_scored(StepPolicy.constant(0.0), rounds)]  # Bidding 0 keeps every limit.
    while True:
        mixture = _best_mixture(candidates, limits)
        open_gap = upper_bound - mixture.reward
        if open_gap <= gap * mixture.reward + rounding:
            break
        if len(candidates) > _MOST_CALLS:
            warnings.warn(f"best_constrained gave up at a gap of {open_gap:.3g}", stacklevel=2)
            break
        if gap == 0:
            tolerance = 0.0
        else:
            tolerance = max(
                _SHARE_OF_FINAL_GAP * gap * mixture.reward, _SHARE_OF_OPEN_GAP * open_gap
            )
        policy, bound = _best_at_prices(
            rounds, limits, mixture.budget_price, mixture.roi_price, tolerance
        )
        upper_bound = min(upper_bound, bound)
        candidates.append(_scored(policy, rounds))

    used = np.flatnonzero(mixture.weights)
    return BestMixture(
        policies=tuple(candidates[index].policy for index in used),
        weights=mixture.weights[used],
        multipliers=(mixture.budget_price, mixture.roi_price),
        reward=mixture.reward,
        upper_bound=max(upper_bound, mixture.reward),
        spend=mixture.spend,
        calls=len(candidates) - 1,
    )


def _scored(policy: Policy, rounds: Rounds) -> _Candidate:
    """Return the policy with what it spends and wins on the rounds."""
    bids = policy(rounds.values)
    won = wins(bids, rounds.hobs)
    spend = np.where(won, bids, 0.0).sum()
    value_won = np.where(won, rounds.values, 0.0).sum()
    return _Candidate(policy, float(spend), float(value_won))


def _best_mixture(candidates: list[_Candidate], limits: Limits) -> _Mixture:
    """Solve the linear program of step 1."""
    spends, values_won = np.transpose([(each.spend, each.value_won) for each in candidates])
    rewards = values_won - limits.cost_weight * spends
    over_budget = np.zeros(len(spends)) if limits.budget is None else spends - limits.budget
    short_of_roi = _or_zero(limits.roi) * spends - values_won
    weights, prices = best_weights(rewards, np.array([over_budget, short_of_roi]))
    budget_price, roi_price = prices.tolist()
    return _Mixture(
        weights, float(weights @ rewards), float(weights @ spends), budget_price, roi_price
    )


def _best_at_prices(
    rounds: Rounds, limits: Limits, budget_price: float, roi_price: float, tolerance: float
) -> tuple[Policy, float]:
    """Do step 2: return the best policy at these prices, and the upper bound that follows."""
    value_weight = 1 + roi_price
    cost = limits.cost_weight + budget_price + roi_price * _or_zero(limits.roi)
    priced_budget = budget_price * _or_zero(limits.budget)
    if cost < _LEAST_COST:  # Winning is free, so the best policy wins every round.
        bound = value_weight * rounds.values.sum() + priced_budget
        return StepPolicy.constant(rounds.hobs.max()), float(bound)

    factor = value_weight / cost
    priced = Rounds(factor * rounds.values, rounds.hobs)
    # A slope of 1 in the real values is a slope of 1 / factor in the priced ones.
    solve = partial(
        best_lipschitz, lipschitz=1 / factor, tolerance=tolerance / cost / unit_of(priced)
    )
    best = best_unclipped(solve, priced)
    return _OfMultiple(best.policy, factor), cost * best.upper_bound + priced_budget


def _or_zero(limit: float | None) -> float:
    """Return the limit, or 0 for one that is not set and so adds no term."""
    return 0.0 if limit is None else limit


@dataclass(frozen=True, eq=False)
class _OfMultiple:
    """Bids what `policy` bids at `factor` times the value."""

    policy: Policy
    factor: float

    def __call__(self, values: ArrayLike) -> Floats:
        return self.policy(self.factor * np.asarray(values, np.float64))
