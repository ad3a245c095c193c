"""The Bayes-Nash equilibria that have a closed form: independent values, uniform from 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction.checks import Floats
from fpa_gym.auction.seats import Seats

_POINTS = 20_000


@dataclass(frozen=True)
class Equilibrium:
    """Seat i's value is uniform up to `tops[i]`. Unequal tops need two seats and no reserve."""

    tops: tuple[float, ...]
    reserve: float = 0.0

    @classmethod
    def of(cls, seats: Seats) -> Equilibrium | None:
        """None where no closed form is known."""
        laws = seats.laws.laws
        if seats.laws.common or any(rules.limits for rules in seats.rules):
            return None
        if not all(name == "uniform" and ends[0] == 0 < ends[1] <= 1 for name, ends in laws):
            return None
        tops = tuple(law.numbers[1] for law in laws)
        is_known = len(set(tops)) == 1 or (len(tops) == 2 and not seats.reserve)
        return cls(tops, seats.reserve) if is_known else None

    def bids(self, seat: int, values: ArrayLike) -> Floats:
        """A value under the reserve cannot win at a profit, and bids 0."""
        count, values = len(self.tops), np.minimum(values, self.tops[seat])
        if len(set(self.tops)) > 1:
            weakness = 1 / self.tops[seat] ** 2 - 1 / self.tops[1 - seat] ** 2
            return values / (1 + np.sqrt(1 - weakness * values**2))
        lift = self.reserve * (self.reserve / np.maximum(values, self.reserve or 1.0)) ** (
            count - 1
        )
        bids = np.clip(((count - 1) * values + lift) / count, self.reserve, None)
        return np.where(values >= self.reserve, np.minimum(bids, values), 0.0)

    def win_chances(self, seat: int, values: ArrayLike) -> Floats:
        bids, chances = (
            self.bids(seat, values),
            np.greater_equal(values, self.reserve).astype(np.float64),
        )
        for other in set(range(len(self.tops))) - {seat}:
            chances = chances * np.searchsorted(self.bids(other, self._grid(other)), bids) / _POINTS
        return chances

    def revenue(self) -> float:
        """The seller's, a round."""
        paid = {
            top: np.mean(
                self.bids(seat, self._grid(seat)) * self.win_chances(seat, self._grid(seat))
            )
            for top, seat in {top: seat for seat, top in enumerate(self.tops)}.items()
        }
        return float(sum(paid[top] for top in self.tops))

    def _grid(self, seat: int) -> Floats:
        return (np.arange(_POINTS) + 0.5) / _POINTS * self.tops[seat]
