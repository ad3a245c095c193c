"""An example adversary. Try it: python evaluate.py --adversary envs/following_floors.py"""

import numpy as np

from fpa_gym import Adversary, Outcome


class FollowingFloors(Adversary):
    """A seller whose floors follow the bids, with one floor for each tenth of the values.

    The seller raises a floor while its auctions sell more often than it aims for, and lowers it
    while they sell less often. So a bidder that keeps clearing a floor drives it up to the value.
    Values are uniform, and one rival bids from Beta(2, 6). The HOB is the higher of the rival's
    bid and the floor.

    Args:
        fill_rate: The share of auctions that the seller aims to sell, to either bidder.
        step: The share by which a floor moves.
        period: The rounds between moves.
        first_floor: Where every floor begins.
    """

    SEGMENTS = 10

    def __init__(
        self,
        fill_rate: float = 0.7,
        step: float = 0.03,
        period: int = 200,
        first_floor: float = 0.1,
    ) -> None:
        self.fill_rate = fill_rate
        self.step = step
        self.period = period
        self.first_floor = first_floor

    def reset(self) -> None:
        self.floors = np.full(self.SEGMENTS, self.first_floor)
        self.offered = np.zeros(self.SEGMENTS)
        self.sold = np.zeros(self.SEGMENTS)

    def next_round(self) -> tuple[float, float]:
        value = self.rng.random()
        self.segment = int(value * self.SEGMENTS)
        self.rival_bid = self.rng.beta(2, 6)
        return value, max(self.rival_bid, self.floors[self.segment])

    def observe(self, outcome: Outcome) -> None:
        self.offered[self.segment] += 1
        if max(outcome.bid, self.rival_bid) >= self.floors[self.segment]:
            self.sold[self.segment] += 1
        if self.offered.sum() == self.period:
            direction = np.sign(self.sold - self.fill_rate * self.offered)
            self.floors = np.minimum(self.floors * (1 + self.step * direction), 1.0)
            self.offered[:] = 0
            self.sold[:] = 0
