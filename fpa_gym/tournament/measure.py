"""From the bids of one seed to what is kept of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.auction import Floats, Indices, Limits, Rounds, wins
from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.auction.seats import Seats
from fpa_gym.evaluation.measure import measure_oracle, measure_run, running_sums
from fpa_gym.evaluation.records import Run
from fpa_gym.oracles.scoring import best_under

_LEAST_RAISE = 1e-12


@dataclass
class Contest:
    """One seed. What is `late` is of the run's last part."""

    runs: list[Run]
    """By seat, each with its own hindsight."""
    revenues: list[float]
    values_won: list[float]
    highest_values: list[float]
    """These three are summed up to each of a hindsight's `rounds`."""
    late_revenue: float
    """A round."""
    late_efficiency: float
    late_regrets: list[float]
    """By seat, a round, against the best policy for that part."""
    late_distances: list[float] | None
    """By seat, the root mean square off the equilibrium's bids, at values from the reserve up."""


def measure_contest(
    seats: Seats,
    agents: list[Agent],
    values: Floats,
    bids: Floats,
    winners: Indices,
    late_start: int,
) -> Contest:
    reserves, late = np.full((len(bids), 2), seats.reserve), slice(late_start, None)
    second, highest = np.sort(np.hstack([reserves, bids]), axis=1)[:, -2:].T.copy()
    runs, regrets, distances, known = [], [], [], Equilibrium.of(seats)
    for seat, (agent, rules) in enumerate(zip(agents, seats.rules, strict=True)):
        own = bids[:, seat].copy()
        hobs = np.where(winners == seat, np.asarray(second), np.asarray(highest))
        # It would have taken a higher price to win a tie that was lost.
        hobs = np.where((winners != seat) & wins(own, hobs), hobs + _LEAST_RAISE, hobs)
        rounds = Rounds(values[:, seat].copy(), hobs)
        runs.append(measure_run(agent, rounds, own, 0.0, rules.limits, curve_from_bids=True))
        runs[-1].hindsight = measure_oracle("lipschitz", rounds, rules.limits)
        regrets.append(_late_regret(rounds, own, rules.limits, late_start))
        if known:
            errors = (own - known.bids(seat, rounds.values))[late][
                rounds.values[late] >= seats.reserve
            ]
            distances.append(float(np.sqrt(np.sum(errors**2) / max(len(errors), 1))))
    paid, best = highest * (winners >= 0), values.max(axis=1)
    won = values[np.arange(len(values)), winners] * (winners >= 0)
    efficiency = float(won[late].sum() / best[late].sum()) if best[late].any() else 1.0
    return Contest(
        runs,
        running_sums(paid),
        running_sums(won),
        running_sums(best),
        float(paid[late].mean()),
        efficiency,
        regrets,
        distances or None,
    )


def _late_regret(rounds: Rounds, bids: Floats, limits: Limits, start: int) -> float:
    """The oracle gets the budget that the bidder had left, and keeps the ROI within the part."""
    if limits.budget is not None:
        spent = (bids * wins(bids, rounds.hobs))[:start].sum()
        limits = replace(limits, budget=max(limits.budget - spent, 0.0))
    part = rounds.part(start, len(bids))
    earned = limits.rewards(bids[start:], *part).sum()
    return float(best_under("lipschitz", part, limits).reward - earned) / len(part.values)
