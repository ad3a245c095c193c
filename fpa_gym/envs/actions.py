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
    """Return the prices to choose from. None gives an empty grid, for fractional bids."""
    if prices is None:
        return np.empty(0)
    if isinstance(prices, Sequence | np.ndarray):
        check_count("the number of prices", len(prices), least=2)
        return np.array([check_unit("each price", price) for price in prices])
    if check_count("prices", prices, least=2) > _MOST_PRICES:
        raise UsageError(f"prices must be at most {_MOST_PRICES:,}, got {prices:,}")
    return np.linspace(0.0, 1.0, int(prices))


def action_space(grid: Floats) -> gym.Space:
    """Return a choice among the grid's prices, or the interval [-1, 1] if the grid is empty."""
    if len(grid):
        return gym.spaces.Discrete(len(grid))
    return gym.spaces.Box(-1.0, 1.0, (1,), np.float32)


@kernel
def bid_for(action: float, value: float, grid: Floats) -> float:
    """Return the bid that a checked action stands for, which is never above the value."""
    if len(grid):
        return min(grid[int(action)], value)
    return value * (min(max(action, -1.0), 1.0) + 1.0) / 2.0


def bids_for(actions: ArrayLike, values: Floats, grid: Floats) -> Floats:
    """Check one action for each value, and return their bids in the shape (len(values), 1)."""
    try:
        chosen = np.asarray(actions).ravel()
    except ValueError:  # A ragged list is refused below, like anything else that is no numbers.
        chosen = np.array([None])
    if len(chosen) != len(values) or not _are_valid(chosen, grid):
        raise UsageError(f"an action must lie in {action_space(grid)}, got {actions!r}")
    if np.isnan(chosen).any():
        raise UsageError("an action is NaN")
    return _bid_for_each(chosen.astype(np.float64), values, grid)


def _are_valid(actions: np.ndarray, grid: Floats) -> bool:
    """Return whether the actions are indices into the grid, or any numbers if it is empty."""
    if len(grid) == 0:
        return actions.dtype.kind in "fiu"
    return actions.dtype.kind in "iu" and 0 <= actions.min() <= actions.max() < len(grid)


@kernel
def _bid_for_each(actions: Floats, values: Floats, grid: Floats) -> Floats:
    """Apply `bid_for` to each action and value, and return the bids as a column."""
    bids = np.empty((len(values), 1))
    for row in range(len(values)):
        bids[row, 0] = bid_for(actions[row], values[row], grid)
    return bids
