"""The best Lipschitz policy in hindsight: finer and finer grids, then the exact lattice.

1. `chain` sorts the rounds by value, so that a policy is a path along a line.
2. `grid` gives an upper bound on the reward. The cheapest policy that wins the rounds of the grid's
   best path is a real policy, and so gives a lower bound.
3. The grid rules out all bids through which no path reaches the lower bound. What is left is a
   band, in which the next, finer grid runs, with the steps that `stretches` chooses.
4. Once the band is narrow enough, `lattice` finds the exact optimum inside it.

The search ends early when the bounds are as close as was asked, or when a step would take too long.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_rounds
from fpa_gym.oracles.best import Best, StepPolicy, exactly
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.constant import best_constant
from fpa_gym.oracles.grid import Grid
from fpa_gym.oracles.lattice import Lattice
from fpa_gym.oracles.stretches import Stretches, even_stretch, plan_stretches
from fpa_gym.utils.errors import UsageError

RELATIVE_GAP = 1e-3
"""By default, the gap between the bounds is at most this share of the reward."""
_GAP_PER_ROOT_ROUND = 0.05  # It is also at most this many times sqrt(T).

# Work is counted in grid cells, not in seconds, so that a result is the same on every machine.
_WORK_PER_CROSSING = 0.6
_WORK_PER_ROUND = 10
_WORK_PER_BUFFER_CELL = 10
_CHEAP_WORK_PER_ROUND = 100  # A grid this cheap is run without even pricing the lattice.
_LATTICE_PREMIUM = 1.3  # The lattice ends the search, so it may cost this much more than a grid.
# By default, a step may take the larger of these just to make a close result exact. The first
# allows the lattice of 10,000 rounds with no band at all.
_EXACT_WORK = 6e8
_EXACT_WORK_PER_ROUND = 2000
_MOST_WORK = 1e11  # No step may take more. This is a few minutes.

_FEW_ROUNDS = 1000  # Up to this many rounds, the lattice needs no band.
_FIRST_CELLS = 2**16
_LEAST_SIDE = 1e-3  # It is added to both sides of the first grid, so that neither is 0.
_FINEST_STEP = 1e-9
_MOST_REFINEMENT = 4.0  # One grid's step over the next one's.
_REFINEMENT_MARGIN = 1.15  # A grid aims at a gap this many times smaller than the tolerance.
_LEAST_EXPONENT = -1000  # Dividing by a smaller power of 2 could overflow.


class _Solution(NamedTuple):
    """A policy's bids in the rounds of a chain, what they earn, and a bound on all policies."""

    bids: Floats
    reward: float
    upper_bound: float


def promised_gap(rounds: int, reward: float = math.inf) -> float:
    """Return the most that `upper_bound - reward` can be by default, on this many rounds."""
    return min(_GAP_PER_ROOT_ROUND * math.sqrt(rounds), RELATIVE_GAP * max(reward, 0.0))


def best_lipschitz(
    values: ArrayLike, hobs: ArrayLike, lipschitz: float = 1.0, tolerance: float | None = None
) -> Best:
    """Find the policy f with |f(v) - f(w)| <= `lipschitz` × |v - w| that earns most on the rounds.

    Args:
        values: Each round's value, in [0, 1], with shape (T,).
        hobs: Each round's highest other bid, in [0, 1], with the same shape.
        lipschitz: The most that the bid may change per unit of value. The paper's class has 1.
        tolerance: The largest acceptable `upper_bound - reward`, in the unit of the values. 0
            insists on the exact optimum. By default the result is exact, always up to 10,000
            rounds. Beyond, on a sequence where that would take many times as long as usual, the gap
            is at most 0.05 sqrt(T), and at most 0.1% of the reward.

    Returns:
        The best policy found, its reward, and an upper bound on the reward of any such policy.

    Raises:
        UsageError: If the rounds are not two equally long vectors of numbers in [0, 1], or
            `lipschitz` or `tolerance` is negative or not finite.

    Warns:
        UserWarning: If reaching the tolerance would take a step of more than a few minutes. The
            result then holds the bounds reached so far.

    >>> round(best_lipschitz([0.5, 0.6], [0.1, 0.4]).reward, 9)  # bids 0.3 and 0.4
    0.4
    """
    values, hobs = check_rounds(values, hobs)
    check_settings(lipschitz, tolerance)
    if tolerance is not None:
        return _best(values, hobs, lipschitz, lambda reward: tolerance, spare_work=0.0)
    spare_work = max(_EXACT_WORK, _EXACT_WORK_PER_ROUND * len(values))
    return _best(values, hobs, lipschitz, partial(promised_gap, len(values)), spare_work)


def near_best_lipschitz(values: Floats, hobs: Floats) -> Best:
    """Return a 1-Lipschitz policy within `promised_gap` of the best, with no effort to be exact."""
    return _best(values, hobs, 1.0, partial(promised_gap, len(values)), spare_work=0.0)


def check_settings(lipschitz: float, tolerance: float | None) -> None:
    """Raise a `UsageError` unless `best_lipschitz` accepts these arguments."""
    settings = {"lipschitz": lipschitz}
    if tolerance is not None:
        settings["tolerance"] = tolerance
    for name, number in settings.items():
        if not 0 <= number < math.inf:
            raise UsageError(f"{name} must be a finite number of at least 0, got {number!r}")


def _best(
    values: Floats,
    hobs: Floats,
    lipschitz: float,
    allowed_gap: Callable[[float], float],
    spare_work: float,
) -> Best:
    """Settle the trivial cases, and run `_search` on all others, in a convenient unit."""
    if lipschitz == 0:
        return best_constant(values, hobs)
    if not np.any(hobs < values):
        return exactly(StepPolicy.constant(0.0), values, hobs)

    chain = Chain.of(values, hobs, lipschitz)
    # The search allows for rounding in absolute terms, so small amounts are enlarged first, by a
    # power of 2, which keeps every tie. Under a constant below 1, HOBs may exceed every value.
    unit = 1.0
    if lipschitz >= 1:
        _, exponent = math.frexp(chain.values[-1])
        unit = 2.0 ** min(max(exponent, _LEAST_EXPONENT), 0)
    enlarged = chain if unit == 1 else Chain(*(field / unit for field in chain))
    found = _search(enlarged, lambda reward: allowed_gap(reward * unit) / unit, spare_work)
    return Best(
        policy=chain.policy(found.bids * unit, lipschitz),
        reward=found.reward * unit,
        upper_bound=max(found.reward, found.upper_bound) * unit,
    )


def _search(chain: Chain, allowed_gap: Callable[[float], float], spare_work: float) -> _Solution:
    """Close the gap between the bounds to `allowed_gap` of the reward reached.

    From there, go on towards the exact optimum while no step takes more than `spare_work`.
    """
    rounds = len(chain.hobs)
    highest_useful_bid = chain.hobs[chain.hobs < chain.values].max()
    band = Band(positions=np.zeros(1), lower=np.zeros(1), upper=np.array([highest_useful_bid]))
    if rounds <= _FEW_ROUNDS:
        return _solve_exactly(chain, Lattice(chain, band))

    area = (chain.positions[-1] + _LEAST_SIDE) * (highest_useful_bid + _LEAST_SIDE)
    step = 2.0 ** round(math.log2(area / _FIRST_CELLS) / 2)
    stretches = even_stretch(chain, band, step)
    best = _Solution(np.zeros(rounds), reward=-math.inf, upper_bound=math.inf)
    while True:
        grid = Grid(chain, band, stretches)
        best = _tightened(best, chain, grid)
        gap = best.upper_bound - best.reward
        tolerance = allowed_gap(best.reward)
        is_close_enough = gap <= tolerance
        if is_close_enough and spare_work == 0:
            return best

        # Plan the next grid, and see whether it can be run.
        band = grid.narrowed(best.reward)
        step /= _refinement(gap, tolerance)
        stretches = plan_stretches(chain, band, step)
        grid_work = _grid_work(stretches, rounds)
        allowed_work = spare_work if is_close_enough else _MOST_WORK
        can_refine = grid_work <= allowed_work and step >= _FINEST_STEP
        if can_refine and grid_work <= _CHEAP_WORK_PER_ROUND * rounds:
            continue

        # Finish with the lattice if it costs little more than that grid, or is the only way on.
        lattice = Lattice(chain, band)
        lattice_work = _WORK_PER_CROSSING * lattice.crossings
        prefers_lattice = not can_refine or lattice_work <= _LATTICE_PREMIUM * grid_work
        if prefers_lattice and lattice_work <= allowed_work:
            exact = _solve_exactly(chain, lattice)
            if exact.reward >= best.reward:
                return exact
            # Under a constant below 1, rounding can spare the grid's policy a losing tie.
            return best._replace(upper_bound=max(best.reward, exact.upper_bound))
        if not can_refine:
            if not is_close_enough:
                warnings.warn(f"best_lipschitz gave up at a gap of {gap:.3g}", stacklevel=4)
            return best


def _tightened(best: _Solution, chain: Chain, grid: Grid) -> _Solution:
    """Return `best` with the grid's upper bound and the grid's policy, where they are better."""
    upper_bound = min(best.upper_bound, grid.upper_bound)
    bids = chain.cheapest_bids(grid.won())
    reward = chain.reward(bids)
    if reward > best.reward:
        return _Solution(bids, reward, upper_bound)
    return best._replace(upper_bound=upper_bound)


def _grid_work(stretches: Stretches, rounds: int) -> float:
    """Return about how much work a grid with these steps takes."""
    return stretches.cells + _WORK_PER_BUFFER_CELL * stretches.tallest + _WORK_PER_ROUND * rounds


def _refinement(gap: float, tolerance: float) -> float:
    """Return how many times finer the next grid should be.

    The gap shrinks in proportion to the step. So this aims just under the tolerance, in as few
    equal refinements as `_MOST_REFINEMENT` allows.
    """
    if not gap > tolerance > 0:
        return _MOST_REFINEMENT
    wanted = _REFINEMENT_MARGIN * gap / tolerance
    # The base is a little larger, so that rounding does not add a grid at an exact power.
    grids = math.ceil(math.log(wanted, _MOST_REFINEMENT + 0.01))
    return wanted ** (1 / grids)


def _solve_exactly(chain: Chain, lattice: Lattice) -> _Solution:
    """Return the lattice's best policy, scored on the rounds themselves."""
    optimum, won = lattice.solve()
    bids = chain.cheapest_bids(won)
    reward = chain.reward(bids)
    # The two sums should differ by rounding alone. If they differ by more, the bound shows it.
    rounding = 1e-8 + 1e-11 * reward
    return _Solution(bids, reward, upper_bound=reward if optimum - reward < rounding else optimum)
