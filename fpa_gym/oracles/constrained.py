"""The best mixture of Lipschitz policies under a budget and an ROI limit, by column generation.

With prices λ for the budget and μ for the ROI, a win is worth (1 + μ) v - c b, where c is
k + λ + μ × roi, and k is 1 for surplus and 0 for value. That is a plain auction with the values
(1 + μ) v / c. Its oracle's upper bound × c + λ × budget bounds every mixture that keeps the limits.
Its policy joins the earlier ones, whose best mixture is the lower bound and gives the next prices.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, Limits, Rounds, check_amount, check_rounds, wins
from fpa_gym.auction.limits import Objective
from fpa_gym.oracles.best import BestMixture, Policy, StepPolicy
from fpa_gym.oracles.lipschitz import RELATIVE_GAP, best_lipschitz
from fpa_gym.oracles.simplex import best_weights
from fpa_gym.oracles.unclipped import best_unclipped, unit_of

_MOST_CALLS = 100


def best_constrained(
    values: ArrayLike,
    hobs: ArrayLike,
    budget: float | None = None,
    roi: float | None = None,
    objective: Objective = "surplus",
    gap: float = RELATIVE_GAP,
) -> BestMixture:
    """The mixture of 1-Lipschitz policies that earns most, with mean totals within the limits.

    `upper_bound - reward` is at most `gap` × `reward`. Amounts may be in any unit.

    >>> round(best_constrained([1.0, 1.0], [0.2, 0.2], budget=0.1).reward, 9)  # a quarter of both
    0.4
    """
    rounds = Rounds(*check_rounds(values, hobs, any_size=True))
    limits, gap = Limits(budget, roi, objective), check_amount("gap", gap, "number")
    policies: list[Policy] = [_constant(0.0)]
    totals = [_totals(policies[0], rounds)]
    # Exactly 0 where nothing can be earned; and rounding errors go with the size of the sums.
    upper_bound = float((rounds.on_offer() if limits.cost_weight else rounds.values).sum())
    rounding = 1e-11 * upper_bound
    while True:
        spends, worths = np.transpose(totals)
        earned = worths - limits.cost_weight * spends
        excesses = np.zeros((2, len(totals)))
        excesses[0] = 0.0 if limits.budget is None else spends - limits.budget
        excesses[1] = (limits.roi or 0.0) * spends - worths
        weights, prices = best_weights(earned, excesses)
        reward = float(weights @ earned)
        if upper_bound - reward <= gap * reward + rounding:
            break
        if len(policies) > _MOST_CALLS:
            warnings.warn(
                f"best_constrained gave up at a gap of {upper_bound - reward:.3g}", stacklevel=2
            )
            break
        # While the gap is wide, a rough answer is as good, and much cheaper.
        tolerance = max(0.4 * gap * reward, 0.02 * (upper_bound - reward)) if gap else 0.0
        policy, bound = _best_at_prices(
            rounds, limits, float(prices[0]), float(prices[1]), tolerance
        )
        upper_bound = min(upper_bound, bound)
        policies.append(policy)
        totals.append(_totals(policy, rounds))
    used = np.flatnonzero(weights)
    return BestMixture(
        tuple(policies[index] for index in used),
        weights[used],
        (float(prices[0]), float(prices[1])),
        reward,
        max(upper_bound, reward),
        float(weights @ spends),
        len(policies) - 1,
    )


def _best_at_prices(
    rounds: Rounds, limits: Limits, of_budget: float, of_roi: float, tolerance: float
) -> tuple[Policy, float]:
    cost = limits.cost_weight + of_budget + of_roi * (limits.roi or 0.0)
    if cost < 1e-9:  # winning is free
        bound = (1 + of_roi) * rounds.values.sum() + of_budget * (limits.budget or 0.0)
        return _constant(rounds.hobs.max()), float(bound)
    factor = (1 + of_roi) / cost
    priced = Rounds(factor * rounds.values, rounds.hobs)
    solve = partial(
        best_lipschitz, lipschitz=1 / factor, tolerance=tolerance / cost / unit_of(priced)
    )
    best = best_unclipped(solve, priced)
    return _OfMultiple(best.policy, factor), cost * best.upper_bound + of_budget * (
        limits.budget or 0.0
    )


def _constant(bid: float) -> Policy:
    return StepPolicy(np.empty(0), np.full(1, bid))


def _totals(policy: Policy, rounds: Rounds) -> tuple[float, float]:
    """Spend and value won."""
    bids = policy(rounds.values)
    won = wins(bids, rounds.hobs)
    return float((bids * won).sum()), float((rounds.values * won).sum())


@dataclass(frozen=True, eq=False)
class _OfMultiple:
    policy: Policy
    factor: float

    def __call__(self, values: ArrayLike) -> Floats:
        return self.policy(self.factor * np.asarray(values, np.float64))
