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
"""How much higher a bid that lost a tie would have had to be."""


@dataclass
class Contest:
    """The record of one seed. Late figures are of the last fifth of the rounds.

    Curves are sums up to each of the runs' `hindsight.rounds`.

    Attributes:
        runs: Each seat's run, with its own hindsight.
        revenues: The curve of the seller's revenue.
        values_won: The curve of the winners' values.
        highest_values: The curve of each round's highest value.
        late_revenue: The late revenue per round.
        late_efficiency: The winners' late values over the highest late values.
        late_regrets: Each seat's late regret per round, against the best policy for that part.
        late_distances: For each seat, the root mean square distance of its late bids from the
            equilibrium's, at values from the reserve up. None if no equilibrium is known.
    """

    runs: list[Run]
    revenues: list[float]
    values_won: list[float]
    highest_values: list[float]
    late_revenue: float
    late_efficiency: float
    late_regrets: list[float]
    late_distances: list[float] | None


def measure_contest(
    seats: Seats,
    agents: list[Agent],
    values: Floats,
    bids: Floats,
    winners: Indices,
    late_start: int,
) -> Contest:
    """Return the record of a played seed.

    Args:
        seats: The market.
        agents: Each seat's agent, as the seed left it.
        values: The values, with a row for each round and a column for each seat.
        bids: The bids, in the same shape.
        winners: Each round's winning seat, or -1 if no bid reached the reserve.
        late_start: The first round of the late part, counted from 0.
    """
    late = slice(late_start, None)
    equilibrium = Equilibrium.of(seats)
    highest_bids, second_bids = _two_highest(bids, seats.reserve)

    runs = []
    late_regrets = []
    late_distances = []
    for seat, (agent, rules) in enumerate(zip(agents, seats.rules, strict=True)):
        own_bids = bids[:, seat].copy()
        hobs = np.where(winners == seat, second_bids, highest_bids)
        lost_a_tie = (winners != seat) & wins(own_bids, hobs)
        hobs[lost_a_tie] += _LEAST_RAISE
        rounds = Rounds(values[:, seat].copy(), hobs)

        run = measure_run(
            agent, rounds, own_bids, seconds=0.0, limits=rules.limits, curve_from_bids=True
        )
        run.hindsight = measure_oracle("lipschitz", rounds, rules.limits)
        runs.append(run)
        late_regrets.append(_late_regret(rounds, own_bids, rules.limits, late_start))
        if equilibrium:
            late_distances.append(_distance(equilibrium, seat, rounds.values[late], own_bids[late]))

    sold = winners >= 0
    revenues = np.where(sold, highest_bids, 0.0)
    values_won = np.where(sold, values[np.arange(len(values)), winners], 0.0)
    highest_values = values.max(axis=1)
    return Contest(
        runs=runs,
        revenues=running_sums(revenues),
        values_won=running_sums(values_won),
        highest_values=running_sums(highest_values),
        late_revenue=float(revenues[late].mean()),
        late_efficiency=efficiency(values_won[late].sum(), highest_values[late].sum()),
        late_regrets=late_regrets,
        late_distances=late_distances if equilibrium else None,
    )


def efficiency(value_won: float, highest_value: float) -> float:
    """Return the winners' summed values over the summed highest values; 1 if all were 0."""
    return float(value_won / highest_value) if highest_value else 1.0


def _two_highest(bids: Floats, reserve: float) -> tuple[Floats, Floats]:
    """Return each round's highest and second-highest bid, both raised to the reserve."""
    reserves = np.full((len(bids), 2), reserve)
    ascending = np.sort(np.hstack([reserves, bids]), axis=1)
    return ascending[:, -1].copy(), ascending[:, -2].copy()


def _distance(equilibrium: Equilibrium, seat: int, values: Floats, bids: Floats) -> float:
    """Return the root mean square distance from the equilibrium's bids, from the reserve up."""
    errors = (bids - equilibrium.bids(seat, values))[values >= equilibrium.reserve]
    return float(np.sqrt(np.sum(errors**2) / max(len(errors), 1)))


def _late_regret(rounds: Rounds, bids: Floats, limits: Limits, start: int) -> float:
    """Return the regret per round from the round `start` on.

    The oracle gets the budget that the bidder had left, and keeps the ROI within that part.
    """
    if limits.budget is not None:
        spent = (bids * wins(bids, rounds.hobs))[:start].sum()
        limits = replace(limits, budget=max(limits.budget - spent, 0.0))
    part = rounds.part(start, len(bids))
    earned = limits.rewards(bids[start:], *part).sum()
    return float(best_under("lipschitz", part, limits).reward - earned) / len(part.values)
