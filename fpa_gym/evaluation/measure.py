"""From a played sequence to its records."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents import Agent
from fpa_gym.auction import Categories, Floats, Limits, Rounds, rewards, wins
from fpa_gym.evaluation.records import BINS, BLOCKS, Hindsight, Run
from fpa_gym.oracles import SEE_MORE, Best, BestMixture, find_oracle
from fpa_gym.oracles.scoring import best_under
from fpa_gym.oracles.unclipped import best_unclipped
from fpa_gym.utils.threads import map_in_threads

_CURVE_POINTS = 101
_EXACT_CURVE_ROUNDS = 10_000


def checkpoints(horizon: int) -> list[int]:
    """Evenly spaced rounds for the linear plot, and below them geometric ones for the log plot.

    Each costs an oracle call, so a long run gets fewer.
    """
    even = 32 if horizon <= 200_000 else 8
    first = horizon / even
    geometric = first * 0.5 ** (np.arange(2 * np.log2(max(first, 1))) / 2)
    rounds = np.round([1, *geometric, *np.linspace(first, horizon, even)])
    return np.unique(rounds[rounds >= 1]).astype(int).tolist()


def measure_oracle(
    oracle: str,
    rounds: Rounds,
    limits: Limits,
    best: Best | BestMixture | None = None,
    segments: Categories | None = None,
) -> Hindsight:
    """`best` is the result for the whole sequence, if the caller has it."""
    stops, grid = checkpoints(len(rounds.values)), _value_grid(rounds.values)
    best = best or best_under(oracle, rounds, limits, segments)
    shortfall, spend = None, None
    if isinstance(best, BestMixture):
        by_policy = [limits.rewards(policy(rounds.values), *rounds) for policy in best.policies]
        earned, spend = running_sums(best.weights @ np.array(by_policy))[:-1], best.spend
    else:
        # A policy that meets a HOB may miss it by a rounding error, when asked for it again.
        bids = best.policy(rounds.values) * (1 + 1e-12)
        shortfall = list(rounds.shortfall(bids))
        if oracle in SEE_MORE:
            earned = running_sums(rewards(bids, *rounds))[:-1]
        else:
            parts = [rounds.part(0, stop) for stop in stops[:-1]]
            earned = map_in_threads(partial(_best_reward, oracle), parts)
    return Hindsight(
        stops,
        [*earned, best.reward],
        best.upper_bound,
        _mean_bids(grid, rounds.values, bids)
        if oracle in SEE_MORE
        else [grid.tolist(), best.policy(grid).tolist()],
        _histogram(rounds.values),
        _histogram(rounds.hobs),
        shortfall,
        spend,
    )


def measure_run(
    agent: Agent,
    rounds: Rounds,
    bids: Floats,
    seconds: float,
    limits: Limits,
    scale: float | None = None,
    curve_from_bids: bool = False,
) -> Run:
    """Only a log has a `scale`. The bid curve is the agent's law at the end, if it gives one."""
    values, hobs = rounds
    won, earned = wins(bids, hobs), limits.rewards(bids, values, hobs)
    summed, paid = running_sums(earned), bids * won
    surplus = summed[-1] if limits.cost_weight else float(rewards(bids, values, hobs).sum())
    out = np.flatnonzero(
        paid.cumsum() >= 0.999 * (np.inf if limits.budget is None else limits.budget)
    )
    return Run(
        summed,
        running_sums(won.astype(np.int64)),
        seconds,
        None if scale is None else surplus * scale,
        _bid_curve(agent, values, bids, curve_from_bids),
        _histogram(bids),
        _histogram(bids[won]),
        # Where a win's cost does not count against it, a bid above the value is no mistake.
        int(
            limits.cost_weight
            * np.sum(bids > (values if agent.unit_free else rounds.clipped().values))
        ),
        shortfall=list(rounds.shortfall(bids)),
        block_rewards=[
            float(block.sum()) for block in np.array_split(earned, min(BLOCKS, len(won)))
        ],
        spends=running_sums(paid),
        values_won=running_sums(values * won),
        budget=limits.budget,
        ran_out=int(out[0]) + 1 if len(out) else None,
    )


def running_sums(numbers: NDArray[Any]) -> list[Any]:
    """Summed up to each checkpoint."""
    return np.add.reduceat(numbers, [0, *checkpoints(len(numbers))[:-1]]).cumsum().tolist()


def _best_reward(oracle: str, rounds: Rounds) -> float:
    if oracle == "lipschitz" and len(rounds.values) > _EXACT_CURVE_ROUNDS:
        from fpa_gym.oracles.lipschitz import near_best_lipschitz

        return best_unclipped(near_best_lipschitz, rounds).reward
    return best_unclipped(find_oracle(oracle), rounds).reward


def _value_grid(values: Floats) -> Floats:
    """Leaves out the rarest high values, which would squeeze the rest of a plot."""
    return np.linspace(values.min(), np.quantile(values, 0.999), _CURVE_POINTS)


def _bid_curve(
    agent: Agent, values: Floats, bids: Floats, curve_from_bids: bool
) -> list[list[float]]:
    grid = _value_grid(values)
    shown = map(agent.shown_value, grid.tolist())
    with suppress(NotImplementedError):
        if not curve_from_bids:
            return [
                grid.tolist(),
                [float(np.dot(*agent.bid_distribution(value))) for value in shown],
            ]
    # Asking a user's agent for more bids could disturb it, so use those of the last fifth.
    recent = slice(len(values) * 4 // 5, None)
    return _mean_bids(grid, values[recent], bids[recent])


def _mean_bids(grid: Floats, values: Floats, bids: Floats) -> list[list[float]]:
    groups = np.searchsorted(grid[::2], values)
    counts = np.bincount(groups)
    sums = (np.bincount(groups, column) for column in (values, bids))
    return [(summed[counts > 0] / counts[counts > 0]).tolist() for summed in sums]


def _histogram(numbers: Floats) -> list[int]:
    # The nudge keeps a price such as 0.29 in the bin that it begins.
    bins = np.minimum(numbers * BINS + 1e-9, BINS - 1).astype(np.int64)
    return np.bincount(bins, minlength=BINS).tolist()
