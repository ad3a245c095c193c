"""What a round costs as a function of the multiplier, learned from the wins."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

_WAIT_MEMORY = 100
_TINY = 1e-300


@dataclass
class SpendModel:
    """The model: at the multiplier m, a round of the value v costs level × m² × v^1.5 on average.

    The product m² × v^1.5 is the round's exposure. Both powers would be 2 for uniform HOBs that
    ignore the value; the second is lower since the largest values outgrow all prices. This is only
    a local guess, and the level makes it right near the multipliers in use:

        level ← level × (evidence + real cost) / (evidence + predicted cost),

    where `evidence` is an amount of money: the more of it, the less one round moves the level. If
    it were all the spend so far, the level would be that spend over all the exposure.

    A round's predicted cost is counted once a win would have been reported, and a real cost when
    it is reported. No loss need ever be reported, and a round without a bid counts like any other.
    So the model knows of floors, caps and ticks, and needs no HOB.

    Attributes:
        level: The cost of a unit of exposure.
        unsettled: The exposure of each round whose win could still be reported, the oldest first.
        unsettled_sum: The sum of those.
        settled_rounds: The number of the other rounds.
        wins: The number of wins whose wait is known.
        win_wait: The mean number of rounds from a recent winning bid to its report.
    """

    level: float = 0.0
    unsettled: deque[float] = field(default_factory=deque)
    unsettled_sum: float = 0.0
    settled_rounds: int = 0
    wins: int = 0
    win_wait: float = 0.0

    def multiplier_for(self, cost: float, mean_size: float) -> float:
        """Return the multiplier at which the mean round is predicted to cost this much."""
        return math.sqrt(cost / max(self.level * mean_size, _TINY))

    def assume(self, multiplier: float, cost: float, mean_size: float) -> None:
        """Set the level so that `multiplier_for` returns this multiplier."""
        self.level = cost / max(multiplier * mean_size * multiplier, _TINY)

    def unreported_cost(self) -> float:
        """Return the predicted cost of the wins that are still to be reported."""
        return self.level * self.unsettled_sum

    def add_round(self, multiplier: float, size: float) -> None:
        """Count a round that was bid on at this multiplier. Its size is v^1.5."""
        exposure = multiplier * size * multiplier
        self.unsettled.append(exposure)
        self.unsettled_sum += exposure

    def settle(self, wait: float, evidence: float) -> None:
        """Count the predicted cost of all but the last `wait` rounds."""
        exposure = 0.0
        while len(self.unsettled) > wait:
            exposure += self.unsettled.popleft()
            self.settled_rounds += 1
        self.unsettled_sum = max(self.unsettled_sum - exposure, 0.0) if self.unsettled else 0.0
        self.level *= evidence / (evidence + self.level * exposure)

    def add_cost(self, cost: float, evidence: float) -> None:
        """Count the real cost of a win."""
        self.level *= (evidence + cost) / evidence

    def add_wait(self, wait: int) -> None:
        """Take in how many rounds a win took to be reported."""
        self.wins += 1
        self.win_wait += (wait - self.win_wait) / min(self.wins, _WAIT_MEMORY)
