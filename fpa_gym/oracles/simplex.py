"""The best mixture of a few options under a few constraints, by the simplex method.

The linear program is tiny, and SciPy would be a large dependency for it. The tableau has a row for
each constraint, then one that makes the weights sum to 1, and last the objective. It has a column
for each option's weight, then one for each constraint's slack, and last the right-hand side.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats

_TINY = 1e-12  # Entries this small are taken for rounding errors.
_OBJECTIVE = -1  # The tableau's last row.
_RIGHT_SIDE = -1  # The tableau's last column.


def best_weights(rewards: Floats, excesses: Floats) -> tuple[Floats, Floats]:
    """Find the weights that sum to 1, have `excesses @ weights <= 0`, and earn most.

    Args:
        rewards: Each option's reward, with shape (options,).
        excesses: By how much each option exceeds each limit, with shape (constraints, options).
            The first option must keep every limit by itself.

    Returns:
        The weights, and each constraint's dual price: the reward that a unit of slack would add.
    """
    constraints, options = excesses.shape
    # Each row is scaled to a largest entry of 1, so that one threshold suits them all.
    scales = np.abs(np.vstack([excesses, rewards])).max(axis=1)
    scales[scales == 0] = 1.0
    excess_scales = scales[:constraints]
    reward_scale = scales[_OBJECTIVE]

    slacks = slice(options, options + constraints)
    sum_row = constraints
    tableau = np.zeros((constraints + 2, options + constraints + 1))
    tableau[:constraints, :options] = excesses / excess_scales[:, None]
    tableau[:constraints, slacks] = np.eye(constraints)
    tableau[sum_row, :options] = 1.0
    tableau[sum_row, _RIGHT_SIDE] = 1.0
    tableau[_OBJECTIVE, :options] = -rewards / reward_scale

    # `basis` holds the column that each row solves for. The first option alone is feasible.
    basis = [*range(options, options + constraints), 0]
    _pivot(tableau, sum_row, 0)
    while (pivot := _next_pivot(tableau, basis)) is not None:
        row, column = pivot
        _pivot(tableau, row, column)
        basis[row] = column

    solution = np.zeros(options + constraints)
    solution[basis] = tableau[:_OBJECTIVE, _RIGHT_SIDE].clip(0.0)
    dual_prices = tableau[_OBJECTIVE, slacks].clip(0.0) * reward_scale / excess_scales
    return solution[:options], dual_prices


def _next_pivot(tableau: Floats, basis: list[int]) -> tuple[int, int] | None:
    """Return a row and a column by Bland's rule, which cannot cycle, or None at the optimum."""
    improving = np.flatnonzero(tableau[_OBJECTIVE, :_RIGHT_SIDE] < -_TINY)
    if len(improving) == 0:
        return None
    column = int(improving[0])

    def ratio_then_index(row: int) -> tuple[float, int]:
        return max(tableau[row, _RIGHT_SIDE], 0.0) / tableau[row, column], basis[row]

    limiting_rows = np.flatnonzero(tableau[:_OBJECTIVE, column] > _TINY).tolist()
    return min(limiting_rows, key=ratio_then_index), column


def _pivot(tableau: Floats, row: int, column: int) -> None:
    """Eliminate this column from all other rows, in place."""
    pivot_row = tableau[row] / tableau[row, column]
    tableau -= np.outer(tableau[:, column], pivot_row)
    tableau[row] = pivot_row
