"""An example bidder to copy. Try it: python evaluate.py --agents agents/pacer.py:target=0.4 sew"""

from fpa_gym import Outcome


class Pacer:
    """Bids a fraction of the value, and steers that fraction towards a `target` win rate.

    An agent needs only `bid` and `update`. If its `__init__` takes `horizon` or `seed`, it gets
    them; its other arguments come from the spec.

    Args:
        target: The share of the rounds to win.
        step: How fast the fraction moves.
    """

    def __init__(self, target: float = 0.5, step: float = 0.01) -> None:
        self.target = target
        self.step = step
        self.fraction = 0.5

    def bid(self, value: float) -> float:
        """Return the bid for a round with this value."""
        return self.fraction * value

    def update(self, outcome: Outcome) -> None:
        """Lower the fraction after a win and raise it after a loss, within [0, 1]."""
        if outcome.won:
            self.fraction -= self.step * (1 - self.target)
        else:
            self.fraction += self.step * self.target
        self.fraction = min(max(self.fraction, 0.0), 1.0)
