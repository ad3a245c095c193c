"""From a played sequence to its records."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.auction import Floats, rewards, wins
from fpa_gym.evaluation.records import BINS, Hindsight, Run
from fpa_gym.logs import Log
from fpa_gym.oracles import Best, find_oracle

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
    oracle: str, values: Floats, hobs: Floats, best: Best | None = None
) -> Hindsight:
    """`best` is the result for the whole sequence, if the caller has it."""
    rounds = checkpoints(len(values))
    best = best or find_oracle(oracle)(values, hobs)
    earned = [_best_reward(oracle, values[:stop], hobs[:stop]) for stop in rounds[:-1]]
    grid = _value_grid(values)
    return Hindsight(
        rounds,
        [*earned, best.reward],
        best.upper_bound,
        [grid.tolist(), best.policy(grid).tolist()],
        _histogram(values),
        _histogram(hobs),
    )


def measure_run(
    agent: Agent, values: Floats, bids: Floats, hobs: Floats, seconds: float, log: Log | None
) -> Run:
    won, earned, surplus = wins(bids, hobs), rewards(bids, values, hobs), None
    if log is not None:
        won &= hobs < 1.0  # a clipped HOB is never won
        earned *= won
        surplus = float((log.money_values - bids * log.scale)[won].sum())
    starts = [0, *checkpoints(len(values))[:-1]]
    return Run(
        np.add.reduceat(earned, starts).cumsum().tolist(),
        np.add.reduceat(won, starts, dtype=np.int64).cumsum().tolist(),
        seconds,
        surplus,
        _bid_curve(agent, values, bids),
        _histogram(bids),
        _histogram(bids[won]),
        int(np.count_nonzero(bids > values)),
    )


def _best_reward(oracle: str, values: Floats, hobs: Floats) -> float:
    if oracle == "lipschitz" and len(values) > _EXACT_CURVE_ROUNDS:
        from fpa_gym.oracles.lipschitz import best_lipschitz, promised_gap

        return best_lipschitz(values, hobs, tolerance=promised_gap(len(values))).reward
    return find_oracle(oracle)(values, hobs).reward


def _value_grid(values: Floats) -> Floats:
    """Leaves out the rarest high values, which would squeeze the rest of a plot."""
    return np.linspace(values.min(), np.quantile(values, 0.999), _CURVE_POINTS)


def _bid_curve(agent: Agent, values: Floats, bids: Floats) -> list[list[float]]:
    grid = _value_grid(values).tolist()
    try:
        return [grid, [float(np.dot(*agent.bid_distribution(value))) for value in grid]]
    except NotImplementedError:
        # Asking a user's agent for more bids could disturb it, so use those of the last fifth.
        recent = slice(len(values) * 4 // 5, None)
        groups = np.searchsorted(grid[::2], values[recent])
        counts = np.bincount(groups)
        sums = (np.bincount(groups, column[recent]) for column in (values, bids))
        return [(summed[counts > 0] / counts[counts > 0]).tolist() for summed in sums]


def _histogram(numbers: Floats) -> list[int]:
    # The nudge keeps a price such as 0.29 in the bin that it begins.
    bins = np.minimum((numbers * BINS + 1e-9).astype(np.int64), BINS - 1)
    return np.bincount(bins, minlength=BINS).tolist()
