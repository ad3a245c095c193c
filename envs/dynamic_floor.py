"""An example adversary to copy. Try it: python evaluate.py --adversary envs/dynamic_floor.py"""

from fpa_gym import Adversary, Outcome


class DynamicFloor(Adversary):
    """A seller whose floor price follows a `share` of what the agent has lately paid."""

    def __init__(self, share: float = 0.8, rate: float = 0.02) -> None:
        self.share, self.rate = share, rate

    def reset(self) -> None:
        self.paid = 0.0

    def next_round(self) -> tuple[float, float]:
        value, other_bid = self.rng.random(), self.rng.beta(2, 6)
        return value, max(other_bid, self.share * self.paid)

    def observe(self, outcome: Outcome) -> None:
        self.paid += self.rate * (outcome.bid * outcome.won - self.paid)
