"""From an RL policy's action to a bid: a fraction of the value, or a price from a grid."""

from __future__ import annotations

from collections.abc import Sequence

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_count, check_unit
from fpa_gym.compiled import kernel
from fpa_gym.utils.errors import UsageError

Prices = int | Sequence[float]
"""A number of evenly spaced prices from 0 to 1, or the prices themselves."""
_MOST_PRICES = 100_000


def price_grid(prices: Prices | None) -> Floats:
    """The prices to choose from. None, for bids that are fractions of the value, gives none."""
    if prices is None:
        return np.empty(0)
    if isinstance(prices, Sequence | np.ndarray):
        check_count("the number of prices", len(prices), least=2)
        return np.array([check_unit("each price", price) for price in prices])
    if check_count("prices", prices, least=2) > _MOST_PRICES:
        raise UsageError(f"prices must be at most {_MOST_PRICES:,}, got {prices:,}")
    return np.linspace(0.0, 1.0, int(prices))


def action_space(grid: Floats) -> gym.Space:
    if len(grid):
        return gym.spaces.Discrete(len(grid))
    return gym.spaces.Box(-1.0, 1.0, (1,), np.float32)


@kernel
def bid_for(action: float, value: float, grid: Floats) -> float:
    """The bid, never above the value, that a checked action stands for."""
    if len(grid):
        return min(grid[int(action)], value)
    return value * (min(max(action, -1.0), 1.0) + 1.0) / 2.0


def bids_for(actions: ArrayLike, values: Floats, grid: Floats) -> Floats:
    """One bid for each value, as a column."""
    chosen = np.asarray(actions).ravel()
    if chosen.dtype.kind not in ("iu" if len(grid) else "fiu") or len(chosen) != len(values):
        raise UsageError(f"an action must lie in {action_space(grid)}, got {actions!r}")
    if len(grid) and not 0 <= chosen.min() <= chosen.max() < len(grid):
        raise UsageError(f"an action must lie in {action_space(grid)}, got {actions!r}")
    if np.isnan(chosen).any():
        raise UsageError("an action is NaN")
    return _bid_for_each(chosen.astype(np.float64), values, grid)


@kernel
def _bid_for_each(actions: Floats, values: Floats, grid: Floats) -> Floats:
    bids = np.empty((len(values), 1))
    for row in range(len(values)):
        bids[row, 0] = bid_for(actions[row], values[row], grid)
    return bids
