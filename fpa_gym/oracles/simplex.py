"""The best mixture of a few options under a few constraints. SciPy would be large for this."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats

_TINY = 1e-12


def best_weights(rewards: Floats, excesses: Floats) -> tuple[Floats, Floats]:
    """Weights that sum to 1 with `excesses @ weights <= 0` and most reward; and the rows' prices.

    The first option must keep every constraint by itself.
    """
    limits, options = excesses.shape
    sizes = np.abs(np.vstack([excesses, rewards])).max(axis=1)
    sizes[sizes == 0] = 1.0
    table = np.zeros((limits + 2, options + limits + 1))
    table[:limits, :options], table[:limits, options:-1] = (
        excesses / sizes[:-1, None],
        np.eye(limits),
    )
    table[limits, :options] = table[limits, -1] = 1.0
    table[-1, :options] = -rewards / sizes[-1]
    basis, row, column = [*range(options, options + limits), 0], limits, 0
    while True:
        pivot_row = table[row] / table[row, column]
        table -= np.outer(table[:, column], pivot_row)
        table[row], basis[row] = pivot_row, column
        if not len(better := np.flatnonzero(table[-1, :-1] < -_TINY)):
            break
        column = int(better[0])  # Bland's rule, which cannot cycle
        rows = np.flatnonzero(table[:-1, column] > _TINY).tolist()
        row = min(rows, key=lambda at: (max(table[at, -1], 0.0) / table[at, column], basis[at]))
    weights = np.zeros(options + limits)
    weights[basis] = table[:-1, -1].clip(0.0)
    return weights[:options], table[-1, options:-1].clip(0.0) * sizes[-1] / sizes[:-1]
