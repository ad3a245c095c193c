"""The best Lipschitz policy in hindsight: finer and finer grids, then the exact lattice."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_rounds
from fpa_gym.oracles.best import Best, StepPolicy, exactly
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.constant import best_constant
from fpa_gym.oracles.grid import Grid, grid_cells
from fpa_gym.oracles.lattice import Lattice
from fpa_gym.utils.errors import UsageError

EXACT_ROUNDS = 250_000
"""Up to here the default is the exact optimum, where `_EXACT_WORK` suffices."""

# Work is counted in grid cells, not in seconds, so that a result is the same on every machine.
_WORK_PER_CROSSING = 5
_WORK_PER_ROUND = 10
_EXACT_WORK = 6e8  # enough for 10,000 rounds even with no band at all
_MOST_WORK = 1e11
_FIRST_CELLS = 2**16
_FINEST_STEP = 1e-9


def promised_gap(rounds: int) -> float:
    """The most that `upper_bound - reward` can be by default."""
    return 0.05 * math.sqrt(rounds)


def best_lipschitz(
    values: ArrayLike, hobs: ArrayLike, lipschitz: float = 1.0, tolerance: float | None = None
) -> Best:
    """The policy f with |f(v) - f(w)| <= `lipschitz` × |v - w| that earns most on these rounds.

    By default the result is exact up to 10,000 rounds, and on most sequences up to 250,000; beyond,
    `upper_bound - reward` is at most 0.05 sqrt(T). `tolerance` sets that gap instead, and 0 asks
    for the exact optimum at any size.

    >>> round(best_lipschitz([0.5, 0.6], [0.1, 0.4]).reward, 9)  # bids 0.3 and 0.4
    0.4
    """
    values, hobs = check_rounds(values, hobs)
    for name, number in (("lipschitz", lipschitz), ("tolerance", tolerance or 0.0)):
        if not 0 <= number < math.inf:
            raise UsageError(f"{name} must be a finite number of at least 0, got {number!r}")
    if lipschitz == 0:
        return best_constant(values, hobs)
    if not np.any(hobs < values):
        return exactly(StepPolicy(np.empty(0), np.zeros(1)), values, hobs)

    spare_work = _EXACT_WORK if tolerance is None and len(values) <= EXACT_ROUNDS else 0.0
    tolerance = promised_gap(len(values)) if tolerance is None else tolerance
    chain = Chain.of(values, hobs, lipschitz)
    bids, reward, upper_bound = _search(chain, tolerance, spare_work)
    return Best(chain.policy(bids, lipschitz), reward, max(upper_bound, reward))


def _search(chain: Chain, tolerance: float, spare_work: float) -> tuple[Floats, float, float]:
    """Close the gap to `tolerance`, and on to 0 while no step takes more than `spare_work`."""
    top = chain.hobs[chain.hobs < chain.values].max()
    band = Band(np.zeros(1), np.zeros(1), np.array([top]))
    area = (chain.positions[-1] + 1e-3) * (top + 1e-3)
    step = 2.0 ** round(math.log2(area / _FIRST_CELLS) / 2)
    bids, reward, upper_bound = np.zeros(len(chain.hobs)), -math.inf, math.inf
    while True:
        grid = Grid(chain, band, step)
        upper_bound = min(upper_bound, grid.upper_bound)
        candidate = chain.cheapest_bids(grid.won())
        if (earned := chain.reward(candidate)) > reward:
            bids, reward = candidate, earned
        gap = upper_bound - reward
        if gap <= tolerance and not spare_work:
            return bids, reward, upper_bound

        band = grid.narrowed(reward)
        step /= _refinement(gap, tolerance)
        allowed = spare_work if gap <= tolerance else _MOST_WORK
        tallest_column = top / step  # its buffers are that long, however narrow the band
        work = grid_cells(chain, band, step) + 10 * tallest_column + _WORK_PER_ROUND * len(bids)
        too_fine = step < _FINEST_STEP
        # On a long sequence that need not be exact, even counting the crossings would be a waste.
        if spare_work or work > 10 * _WORK_PER_ROUND * len(bids) or too_fine:
            lattice = Lattice(chain, band)
            exact_work = _WORK_PER_CROSSING * lattice.crossings
            if exact_work <= allowed and (exact_work <= 1.3 * work or work > allowed or too_fine):
                return _solved(chain, lattice)
        if work > allowed or too_fine:
            if gap > tolerance:
                warnings.warn(f"best_lipschitz gave up at a gap of {gap:.3g}", stacklevel=3)
            return bids, reward, upper_bound


def _refinement(gap: float, tolerance: float) -> float:
    """The gap shrinks with the step. Aim just under the tolerance, in steps of at most four."""
    wanted = 1.15 * gap / tolerance if gap > tolerance > 0 else 4.0
    return wanted ** (1 / math.ceil(math.log(wanted, 4.01)))


def _solved(chain: Chain, lattice: Lattice) -> tuple[Floats, float, float]:
    optimum, won = lattice.solve()
    bids = chain.cheapest_bids(won)
    reward = chain.reward(bids)
    # The two sums differ by rounding alone. Were it more, the bound would show it.
    return bids, reward, reward if optimum - reward < 1e-8 + 1e-11 * reward else optimum
