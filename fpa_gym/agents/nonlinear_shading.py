"""The paper's competing policy 2: a concave bid with two parameters, refitted each day.

The bid is ln(1 + θ1 θ2 value) / θ2. Here θ1 is called the slope, which it is at the value 0, and θ2
the curvature. For each curvature on a grid, the fit finds a nearly best slope among those that just
win some round. It then scores these candidates exactly, along with the best linear policy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.windowed import WindowedAgent
from fpa_gym.agents.linear_shading import FIRST_FRACTION, best_fraction
from fpa_gym.auction import ROUND_UP, Floats, Indices, check_count, rewards
from fpa_gym.compiled import kernel

_LOWEST_OCTAVE, _HIGHEST_OCTAVE = -4, 12  # The curvatures run from 2^-4 to 2^12.
# `resolution` multiplies each of these.
_CURVATURES_PER_OCTAVE = 3
_SLOPES_TRIED = 512
_VALUE_GROUPS = 32


@dataclass(eq=False, kw_only=True)
class NonlinearShading(WindowedAgent):
    """Bids ln(1 + θ1 θ2 value) / θ2, with the θ that would have earned most on the day before.

    This is competing policy 2 of Han et al., "Learning to Bid Optimally and Efficiently in
    Adversarial First-price Auctions". It needs every HOB.

    Args:
        horizon: The number of rounds that it expects.
        seed: Has no effect on its bids, which are not random.
        window: The length of a day in rounds. By default days follow `day_starts`, or else last a
            thirtieth of the horizon.
        day_starts: The rounds, counted from 0, at which a new day begins.
        resolution: How finely it searches. θ2 is 0, which is linear shading, or on a grid from 2^-4
            to 2^12 with 3 × `resolution` points an octave. θ1 is tried at 512 × `resolution`
            quantiles of the θ1 that just win a round.

    Raises:
        UsageError: If a setting is not positive, `window` is too long for memory, or `day_starts`
            do not rise.

    >>> agent = NonlinearShading(seed=0, window=2)
    >>> bids = agent.play([0.4, 0.8], [0.2, 0.3])  # values, and HOBs
    >>> round(agent.bid(0.4), 2), round(agent.bid(0.8), 2)
    (0.2, 0.3)
    """

    resolution: int = 1

    def _make_tables(self) -> Tables:
        per_octave = _CURVATURES_PER_OCTAVE * check_count("resolution", self.resolution)
        points = (_HIGHEST_OCTAVE - _LOWEST_OCTAVE) * per_octave + 1
        # These are the curvatures. Released pickles hold them under this name.
        self._bends = np.logspace(_LOWEST_OCTAVE, _HIGHEST_OCTAVE, points, base=2)
        return super()._make_tables()

    def _first_policy(self, longest_day: int) -> Floats:
        return _parameters(slope=FIRST_FRACTION, curvature=0.0)

    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        winnable = hobs < values
        if not winnable.any():  # Every policy earns nothing, so the old one stays.
            return
        values = values[winnable]
        hobs = hobs[winnable]
        # Each round's group is its quantile by value.
        group_count = _VALUE_GROUPS * self.resolution
        groups = np.empty(len(values), np.int64)
        groups[np.argsort(values)] = np.arange(len(values)) * group_count // len(values)

        candidates = [_parameters(slope=best_fraction(values, hobs), curvature=0.0)]
        tries = _SLOPES_TRIED * self.resolution
        for curvature in self._bends:
            with np.errstate(over="ignore"):
                winning_slopes = np.expm1(curvature * hobs) / curvature / values
            order = np.argsort(winning_slopes)
            slope = _best_slope(winning_slopes, order, values, groups, curvature, tries)
            candidates.append(_parameters(min(slope * ROUND_UP, 1.0), curvature))
        earned = [rewards(self._bids(values, theta), values, hobs).sum() for theta in candidates]
        policy[:] = candidates[np.argmax(earned)]

    def _bids(self, values: Floats, policy: Floats) -> Floats:
        slope, curvature = policy.tolist()
        if curvature == 0:
            return slope * values
        return np.log1p(slope * curvature * values) / curvature


def _parameters(slope: float, curvature: float) -> Floats:
    """Return θ as the table `policy` holds it."""
    return np.array([slope, curvature])


@kernel
def _best_slope(
    winning_slopes: Floats,
    order: Indices,
    values: Floats,
    groups: Indices,
    curvature: float,
    tries: int,
) -> float:
    """Return the best slope up to 1 for this curvature, of about `tries` that it scores.

    `winning_slopes` holds the least slope that wins each round, and `order` sorts them. To score a
    slope quickly, the won rounds of each of the `groups` are priced at their mean value.
    """
    wins = np.zeros(groups.max() + 1)
    value_won = np.zeros(len(wins))
    best_slope = 0.0
    best_reward = 0.0
    next_try = 0
    for rank, index in enumerate(order):
        slope = winning_slopes[index]
        if slope > 1.0:
            break
        wins[groups[index]] += 1
        value_won[groups[index]] += values[index]
        next_slope = winning_slopes[order[rank + 1]] if rank + 1 < len(order) else np.inf
        is_last = next_slope > 1.0
        # Among equal slopes only the last is scored, when all of their wins have been counted.
        if is_last or (rank >= next_try and next_slope > slope):
            next_try = rank + len(order) // tries
            reward = 0.0
            for group in range(len(wins)):
                if wins[group]:
                    bid = math.log1p(slope * curvature * value_won[group] / wins[group]) / curvature
                    reward += value_won[group] - wins[group] * bid
            if reward > best_reward:
                best_slope = slope
                best_reward = reward
    return best_slope
