"""The best Lipschitz policy in hindsight: finer and finer grids, then the exact lattice."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_rounds
from fpa_gym.oracles.best import Best, StepPolicy, exactly
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.constant import best_constant
from fpa_gym.oracles.grid import Grid
from fpa_gym.oracles.lattice import Lattice
from fpa_gym.oracles.stretches import even_stretch, plan_stretches
from fpa_gym.utils.errors import UsageError

RELATIVE_GAP = 1e-3

# Work is counted in grid cells, not in seconds, so that a result is the same on every machine.
_WORK_PER_CROSSING = 0.6
_WORK_PER_ROUND = 10
_EXACT_WORK, _EXACT_WORK_PER_ROUND = 6e8, 2000  # the first allows 10,000 rounds with no band at all
_FEW_ROUNDS = 1000  # these need no band
_MOST_WORK = 1e11
_FIRST_CELLS = 2**16
_FINEST_STEP = 1e-9


def promised_gap(rounds: int, reward: float = math.inf) -> float:
    """The most that `upper_bound - reward` can be by default."""
    return min(0.05 * math.sqrt(rounds), RELATIVE_GAP * max(reward, 0.0))


def best_lipschitz(
    values: ArrayLike, hobs: ArrayLike, lipschitz: float = 1.0, tolerance: float | None = None
) -> Best:
    """The policy f with |f(v) - f(w)| <= `lipschitz` × |v - w| that earns most on these rounds.

    By default the result is exact, always up to 10,000 rounds. Beyond, on a sequence where that
    would take many times as long as usual, `upper_bound - reward` is at most 0.05 sqrt(T), and at
    most 0.1% of the reward. `tolerance` sets that gap instead, and 0 insists on the exact optimum.

    >>> round(best_lipschitz([0.5, 0.6], [0.1, 0.4]).reward, 9)  # bids 0.3 and 0.4
    0.4
    """
    values, hobs = check_rounds(values, hobs)
    for name, number in (("lipschitz", lipschitz), ("tolerance", tolerance or 0.0)):
        if not 0 <= number < math.inf:
            raise UsageError(f"{name} must be a finite number of at least 0, got {number!r}")
    if tolerance is not None:
        return _best(values, hobs, lipschitz, lambda _: tolerance, 0.0)
    spare_work = max(_EXACT_WORK, _EXACT_WORK_PER_ROUND * len(values))
    return _best(values, hobs, lipschitz, partial(promised_gap, len(values)), spare_work)


def near_best_lipschitz(values: Floats, hobs: Floats) -> Best:
    """Within the default's gap, but with no effort to be exact."""
    return _best(values, hobs, 1.0, partial(promised_gap, len(values)), 0.0)


def _best(
    values: Floats,
    hobs: Floats,
    lipschitz: float,
    allowed_gap: Callable[[float], float],
    spare_work: float,
) -> Best:
    """`allowed_gap` takes the reward reached."""
    if lipschitz == 0:
        return best_constant(values, hobs)
    if not np.any(hobs < values):
        return exactly(StepPolicy(np.empty(0), np.zeros(1)), values, hobs)

    chain = Chain.of(values, hobs, lipschitz)
    # The search allows for rounding in absolute terms, so small amounts are enlarged first.
    unit = 2.0 ** min(max(math.frexp(chain.values[-1])[1], -1000), 0) if lipschitz >= 1 else 1.0
    enlarged = chain if unit == 1 else Chain(*(column / unit for column in chain))
    bids, *sums = _search(enlarged, lambda reward: allowed_gap(reward * unit) / unit, spare_work)
    return Best(chain.policy(bids * unit, lipschitz), sums[0] * unit, max(sums) * unit)


def _search(
    chain: Chain, allowed_gap: Callable[[float], float], spare_work: float
) -> tuple[Floats, float, float]:
    """Close the gap as far as asked, and on to 0 while no step takes more than `spare_work`."""
    top = chain.hobs[chain.hobs < chain.values].max()
    band = Band(np.zeros(1), np.zeros(1), np.array([top]))
    if len(chain.hobs) <= _FEW_ROUNDS:
        return _solved(chain, Lattice(chain, band))
    area = (chain.positions[-1] + 1e-3) * (top + 1e-3)
    step = 2.0 ** round(math.log2(area / _FIRST_CELLS) / 2)
    bids, reward, upper_bound = np.zeros(len(chain.hobs)), -math.inf, math.inf
    stretches = even_stretch(chain, band, step)
    while True:
        grid = Grid(chain, band, stretches)
        upper_bound = min(upper_bound, grid.upper_bound)
        candidate = chain.cheapest_bids(grid.won())
        if (earned := chain.reward(candidate)) > reward:
            bids, reward = candidate, earned
        gap, tolerance = upper_bound - reward, allowed_gap(reward)
        if gap <= tolerance and not spare_work:
            return bids, reward, upper_bound

        band = grid.narrowed(reward)
        step /= _refinement(gap, tolerance)
        allowed = spare_work if gap <= tolerance else _MOST_WORK
        stretches = plan_stretches(chain, band, step)
        work = stretches.cells + 10 * stretches.tallest + _WORK_PER_ROUND * len(bids)
        too_fine = step < _FINEST_STEP
        # While grids are cheap, even counting the crossings would be a waste.
        if work > allowed or work > 10 * _WORK_PER_ROUND * len(bids) or too_fine:
            lattice = Lattice(chain, band)
            exact_work = _WORK_PER_CROSSING * lattice.crossings
            if exact_work <= allowed and (exact_work <= 1.3 * work or work > allowed or too_fine):
                solved = _solved(chain, lattice)
                # Under a constant below 1, rounding can spare a policy a losing tie.
                return solved if solved[1] >= reward else (bids, reward, max(reward, solved[2]))
        if work > allowed or too_fine:
            if gap > tolerance:
                warnings.warn(f"best_lipschitz gave up at a gap of {gap:.3g}", stacklevel=4)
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
