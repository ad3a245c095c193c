"""An example bidder to copy. Try it: python evaluate.py --agents agents/pacer.py:target=0.4 sew"""

from fpa_gym import Outcome


class Pacer:
    """Bids a fraction of the value, and steers that fraction towards a `target` win rate.

    An agent needs only `bid` and `update`. If its `__init__` takes `horizon` or `seed`, it gets
    them; its other arguments come from the spec.
    """

    def __init__(self, target: float = 0.5, step: float = 0.01) -> None:
        self.target, self.step = target, step
        self.fraction = 0.5

    def bid(self, value: float) -> float:
        return self.fraction * value

    def update(self, outcome: Outcome) -> None:
        self.fraction += self.step * (self.target - outcome.won)
        self.fraction = min(max(self.fraction, 0.0), 1.0)
