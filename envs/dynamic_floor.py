"""An example adversary to copy. Try it: python evaluate.py --adversary envs/dynamic_floor.py"""

from fpa_gym import Adversary, Outcome


class DynamicFloor(Adversary):
    """A seller whose floor price follows a `share` of what the agent has lately paid.

    Args:
        share: The floor, as a share of the agent's average payment per round.
        rate: The weight of the newest round in that average.
    """

    def __init__(self, share: float = 0.8, rate: float = 0.02) -> None:
        self.share = share
        self.rate = rate

    def reset(self) -> None:
        """Begin an episode, in which nothing has been paid yet."""
        self.paid = 0.0

    def next_round(self) -> tuple[float, float]:
        """Return the value, and the price to beat: another bid, or the floor if it is higher."""
        value = self.rng.random()
        other_bid = self.rng.beta(2, 6)
        return value, max(other_bid, self.share * self.paid)

    def observe(self, outcome: Outcome) -> None:
        """Move the average towards this round's payment."""
        payment = outcome.bid if outcome.won else 0.0
        self.paid += self.rate * (payment - self.paid)
