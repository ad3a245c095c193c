"""A sequence of rounds as it is scored, and as a bidder that needs [0, 1] is shown it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction.checks import BELOW_ONE, Floats
from fpa_gym.auction.rule import wins


class Shortfall(NamedTuple):
    """What a bidder left of the surplus on offer, which is the sum of (value - HOB)⁺."""

    overpaid: float
    """On wins: the bid above the HOB, or above the value where that is lower."""
    missed: float
    """The surplus on offer in lost rounds."""


class Rounds(NamedTuple):
    """Values and HOBs of at least 0. A log's are its money over its scale, and can exceed 1."""

    values: Floats
    hobs: Floats

    def clipped(self) -> Rounds:
        """New arrays in [0, 1], in which a HOB above 1 is out of reach of a value above 1."""
        return Rounds(np.where(self.values > 1, BELOW_ONE, self.values), np.minimum(self.hobs, 1))

    def part(self, start: int, stop: int) -> Rounds:
        return Rounds(self.values[start:stop], self.hobs[start:stop])

    def on_offer(self) -> Floats:
        return np.maximum(self.values - self.hobs, 0.0)

    def shortfall(self, bids: Floats) -> Shortfall:
        won = wins(bids, self.hobs)
        overpaid = (bids - np.minimum(self.hobs, self.values)) * won
        return Shortfall(float(overpaid.sum()), float((self.on_offer() * ~won).sum()))
