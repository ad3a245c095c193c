"""The Bayes-Nash equilibria that have a closed form: independent values, uniform from 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction.checks import Floats
from fpa_gym.auction.distributions import Distribution
from fpa_gym.auction.seats import Seats

_GRID_POINTS = 20_000
"""The number of values at which probabilities and payments are integrated."""


@dataclass(frozen=True)
class Equilibrium:
    """The equilibrium among bidders whose values are independent and uniform from 0.

    Args:
        tops: The highest value of each seat. Unequal ones need two seats and no reserve price.
        reserve: The lowest bid that can win.
    """

    tops: tuple[float, ...]
    reserve: float = 0.0

    @classmethod
    def of(cls, seats: Seats) -> Equilibrium | None:
        """Return the equilibrium of these seats, or None where no closed form is known."""
        if seats.laws.common or any(rules.limits for rules in seats.rules):
            return None
        tops = []
        for distribution in seats.laws.laws:
            top = _top_if_uniform_from_zero(distribution)
            if top is None:
                return None
            tops.append(top)
        is_symmetric = len(set(tops)) == 1
        if is_symmetric or (len(tops) == 2 and not seats.reserve):
            return cls(tuple(tops), seats.reserve)
        return None

    def bids(self, seat: int, values: ArrayLike) -> Floats:
        """Return a seat's equilibrium bid at each value. A value under the reserve bids 0."""
        values = np.minimum(values, self.tops[seat])
        if len(set(self.tops)) > 1:
            # Two unequal bidders: b(v) = v / (1 + sqrt(1 - k v²)), with k the asymmetry.
            asymmetry = 1 / self.tops[seat] ** 2 - 1 / self.tops[1 - seat] ** 2
            return values / (1 + np.sqrt(1 - asymmetry * values**2))

        # n equal bidders and the reserve r: b(v) = ((n - 1) v + r (r / v)^(n - 1)) / n.
        bidders = len(self.tops)
        reserve_term: Floats | float = 0.0
        if self.reserve:
            ratios = self.reserve / np.maximum(values, self.reserve)
            reserve_term = self.reserve * ratios ** (bidders - 1)
        bids = np.clip(((bidders - 1) * values + reserve_term) / bidders, self.reserve, None)
        return np.where(values >= self.reserve, np.minimum(bids, values), 0.0)

    def win_probabilities(self, seat: int, values: ArrayLike) -> Floats:
        """Return the probability that a seat wins at each value, if all bid in equilibrium."""
        bids = self.bids(seat, values)
        probabilities = np.greater_equal(values, self.reserve).astype(np.float64)
        for rival in set(range(len(self.tops))) - {seat}:
            rival_bids = self.bids(rival, self._value_grid(rival))
            probabilities = probabilities * np.searchsorted(rival_bids, bids) / _GRID_POINTS
        return probabilities

    def revenue(self) -> float:
        """Return the seller's expected revenue per round."""
        # Seats with the same top pay the same, so one of them stands for all.
        seat_by_top = {top: seat for seat, top in enumerate(self.tops)}
        payments = {}
        for top, seat in seat_by_top.items():
            values = self._value_grid(seat)
            payments[top] = np.mean(self.bids(seat, values) * self.win_probabilities(seat, values))
        return float(sum(payments[top] for top in self.tops))

    def _value_grid(self, seat: int) -> Floats:
        """Return the midpoints of equal parts of a seat's range of values."""
        return (np.arange(_GRID_POINTS) + 0.5) / _GRID_POINTS * self.tops[seat]

    win_chances = win_probabilities  # The name in release 0.2.0.


def _top_if_uniform_from_zero(distribution: Distribution) -> float | None:
    """Return the upper end of a uniform distribution from 0 to at most 1, and else None."""
    if distribution.name != "uniform":
        return None
    low, high = distribution.numbers
    return high if low == 0 and 0 < high <= 1 else None
