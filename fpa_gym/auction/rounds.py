"""The values and highest other bids (HOBs) of a sequence of rounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction.checks import BELOW_ONE, Floats
from fpa_gym.auction.first_price import wins


class Shortfall(NamedTuple):
    """The two ways in which a bidder fell short of the available surplus, Σ (value - HOB)⁺."""

    overpaid: float
    """The sum over won rounds of the bid minus the lower of the HOB and the value."""
    missed: float
    """The surplus that was available in lost rounds."""


class Rounds(NamedTuple):
    """The values and HOBs of a sequence of rounds.

    Args:
        values: Of shape (rounds,), each at least 0. A log's amounts are its money divided by
            its scale, and can exceed 1.
        hobs: The highest other bids, of the same shape and unit.
    """

    values: Floats
    hobs: Floats

    def clipped(self) -> Rounds:
        """Return a copy within [0, 1], for a bidder that needs that range.

        A value above 1 becomes slightly less than 1, so that no bid within it beats a clipped HOB.
        """
        return Rounds(np.where(self.values > 1, BELOW_ONE, self.values), np.minimum(self.hobs, 1))

    def part(self, start: int, stop: int) -> Rounds:
        """Return a view of the rounds from `start` up to, but not including, `stop`."""
        return Rounds(self.values[start:stop], self.hobs[start:stop])

    def on_offer(self) -> Floats:
        """Return the surplus that is available in each round, max(value - HOB, 0)."""
        return np.maximum(self.values - self.hobs, 0.0)

    def shortfall(self, bids: Floats) -> Shortfall:
        """Return how much of the available surplus `bids` lost by overpaying, and by losing."""
        won = wins(bids, self.hobs)
        overpaid = np.where(won, bids - np.minimum(self.hobs, self.values), 0.0)
        missed = np.where(won, 0.0, self.on_offer())
        return Shortfall(float(overpaid.sum()), float(missed.sum()))
