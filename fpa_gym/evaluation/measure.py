"""From a played sequence to its records."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents import Agent
from fpa_gym.agents.base.clipping import shown_value
from fpa_gym.auction import Categories, Floats, Limits, Rounds, rewards, wins
from fpa_gym.evaluation.records import BINS, BLOCKS, Hindsight, Run
from fpa_gym.oracles import SEE_MORE, Best, BestMixture, find_oracle
from fpa_gym.oracles.scoring import best_under
from fpa_gym.oracles.unclipped import best_unclipped
from fpa_gym.utils.threads import map_in_threads

_CURVE_POINTS = 101
_EXACT_CURVE_ROUNDS = 10_000
"""Past this many rounds, a regret curve's inner points use the faster, approximate oracle."""
_EXHAUSTED_SHARE = 0.999
"""A budget has run out once this share of it is spent."""


def curve_rounds(horizon: int) -> list[int]:
    """Return the rounds at which curves are measured. The last one is the horizon.

    They are evenly spaced for the linear plot, with geometric ones below for the log plot. Each
    costs an oracle call, so a long run gets fewer.
    """
    even_count = 32 if horizon <= 200_000 else 8
    first_even = horizon / even_count
    half_octaves = np.arange(2 * np.log2(max(first_even, 1)))
    geometric = first_even * 0.5 ** (half_octaves / 2)
    rounds = np.round([1, *geometric, *np.linspace(first_even, horizon, even_count)])
    return np.unique(rounds[rounds >= 1]).astype(int).tolist()


def running_sums(numbers: NDArray[Any]) -> list[Any]:
    """Return the sums of a number for each round, up to each of the `curve_rounds`."""
    starts = [0, *curve_rounds(len(numbers))[:-1]]
    return np.add.reduceat(numbers, starts).cumsum().tolist()


def measure_oracle(
    oracle: str,
    rounds: Rounds,
    limits: Limits,
    best: Best | BestMixture | None = None,
    segments: Categories | None = None,
) -> Hindsight:
    """Return the record of the best policy in hindsight for a sequence.

    Args:
        oracle: The name of the class of policies.
        rounds: The values and HOBs.
        limits: The limits on spending, in the unit of the values.
        best: The oracle's result for the whole sequence, if the caller has it already.
        segments: Each round's segment, for the segmented oracle.
    """
    stops = curve_rounds(len(rounds.values))
    grid = _value_grid(rounds.values)
    if best is None:
        best = best_under(oracle, rounds, limits, segments)

    shortfall = None
    spend = None
    if isinstance(best, BestMixture):
        by_policy = [limits.rewards(policy(rounds.values), *rounds) for policy in best.policies]
        earlier_rewards = running_sums(best.weights @ np.array(by_policy))[:-1]
        spend = best.spend
    else:
        # A policy that meets a HOB may miss it by a rounding error, when asked for it again.
        bids = best.policy(rounds.values) * (1 + 1e-12)
        shortfall = list(rounds.shortfall(bids))
        if oracle in SEE_MORE:
            earlier_rewards = running_sums(rewards(bids, *rounds))[:-1]
        else:
            prefixes = [rounds.part(0, stop) for stop in stops[:-1]]
            earlier_rewards = map_in_threads(partial(_best_reward, oracle), prefixes)

    if oracle in SEE_MORE:  # Its bids depend on more than the value, so they are averaged.
        bid_curve = _mean_bids(grid, rounds.values, bids)
    else:
        bid_curve = [grid.tolist(), best.policy(grid).tolist()]
    return Hindsight(
        rounds=stops,
        rewards=[*earlier_rewards, best.reward],
        upper_bound=best.upper_bound,
        bid_curve=bid_curve,
        value_counts=_histogram(rounds.values),
        hob_counts=_histogram(rounds.hobs),
        shortfall=shortfall,
        spend=spend,
    )


def measure_run(
    agent: Agent,
    rounds: Rounds,
    bids: Floats,
    seconds: float,
    limits: Limits,
    scale: float | None = None,
    curve_from_bids: bool = False,
    floors: Floats | None = None,
) -> Run:
    """Return the record of an agent's run.

    Args:
        agent: The agent, as the run left it.
        rounds: The values and HOBs.
        bids: The bids that went into the auction.
        seconds: The time that the run took.
        limits: The limits on spending, and the objective.
        scale: On a log, the money that an amount of 1 stands for.
        curve_from_bids: Whether to take the bid curve from the last bids, even if the agent
            gives its bid distribution.
        floors: The floors that bids were raised to, if they were known.
    """
    values, hobs = rounds
    won = wins(bids, hobs)
    paid = np.where(won, bids, 0.0)
    earned = limits.rewards(bids, values, hobs)
    summed_rewards = running_sums(earned)

    if limits.cost_weight:  # The reward is the surplus.
        surplus = summed_rewards[-1]
        shown_values = values if agent.unit_free else rounds.clipped().values
        if floors is not None:  # A bid may be raised past a clipped value.
            shown_values = np.maximum(shown_values, floors)
        overbids = int(np.sum(bids > shown_values))
    else:  # A win's cost does not count against it, so a bid above the value is no mistake.
        surplus = float(rewards(bids, values, hobs).sum())
        overbids = 0

    blocks = np.array_split(earned, min(BLOCKS, len(earned)))
    return Run(
        rewards=summed_rewards,
        wins=running_sums(won.astype(np.int64)),
        seconds=seconds,
        surplus=None if scale is None else surplus * scale,
        bid_curve=_bid_curve(agent, values, bids, curve_from_bids),
        bid_counts=_histogram(bids),
        win_counts=_histogram(bids[won]),
        overbids=overbids,
        shortfall=list(rounds.shortfall(bids)),
        block_rewards=[float(block.sum()) for block in blocks],
        spends=running_sums(paid),
        values_won=running_sums(np.where(won, values, 0.0)),
        budget=limits.budget,
        ran_out=_round_of_exhaustion(paid, limits.budget),
    )


def _round_of_exhaustion(paid: Floats, budget: float | None) -> int | None:
    """Return the round, counted from 1, in which the budget ran out; None if it never did."""
    if budget is None:
        return None
    exhausted = np.flatnonzero(paid.cumsum() >= _EXHAUSTED_SHARE * budget)
    return int(exhausted[0]) + 1 if len(exhausted) else None


def _best_reward(oracle: str, rounds: Rounds) -> float:
    """Return the oracle's reward on the first part of a sequence, for one point of a curve."""
    if oracle == "lipschitz" and len(rounds.values) > _EXACT_CURVE_ROUNDS:
        from fpa_gym.oracles.lipschitz import near_best_lipschitz

        return best_unclipped(near_best_lipschitz, rounds).reward
    return best_unclipped(find_oracle(oracle), rounds).reward


def _value_grid(values: Floats) -> Floats:
    """Return the values of a bid curve, without the rare high ones that would squeeze a plot."""
    return np.linspace(values.min(), np.quantile(values, 0.999), _CURVE_POINTS)


def _bid_curve(
    agent: Agent, values: Floats, bids: Floats, curve_from_bids: bool
) -> list[list[float]]:
    """Return a list of values, and a list of the agent's mean bids for them at the run's end."""
    grid = _value_grid(values)
    if not curve_from_bids:
        with suppress(NotImplementedError):
            return [grid.tolist(), [_expected_bid(agent, value) for value in grid.tolist()]]
    # Asking a user's agent for more bids could disturb it, so use those of the last fifth.
    recent = slice(len(values) * 4 // 5, None)
    return _mean_bids(grid, values[recent], bids[recent])


def _expected_bid(agent: Agent, value: float) -> float:
    """Return the mean of the agent's bid distribution for a value of any size."""
    bids, probabilities = agent.bid_distribution(shown_value(agent, value))
    return float(np.dot(bids, probabilities))


def _mean_bids(grid: Floats, values: Floats, bids: Floats) -> list[list[float]]:
    """Group the rounds by value, and return the groups' mean values and their mean bids."""
    groups = np.searchsorted(grid[::2], values)
    counts = np.bincount(groups)
    filled = counts > 0
    mean_values = np.bincount(groups, values)[filled] / counts[filled]
    mean_bids = np.bincount(groups, bids)[filled] / counts[filled]
    return [mean_values.tolist(), mean_bids.tolist()]


def _histogram(numbers: Floats) -> list[int]:
    """Count the numbers in `BINS` equal bins on [0, 1]. The last bin takes all above."""
    # The nudge keeps a price such as 0.29 in the bin that it begins.
    bins = np.minimum(numbers * BINS + 1e-9, BINS - 1).astype(np.int64)
    return np.bincount(bins, minlength=BINS).tolist()


checkpoints = curve_rounds  # The name in release 0.2.0.
