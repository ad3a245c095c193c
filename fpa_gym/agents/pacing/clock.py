"""How far a campaign has come, and how many rounds it has left."""

from __future__ import annotations

from dataclasses import dataclass

_TRAFFIC_MEMORY = 500
"""The number of recent rounds that the traffic is averaged over."""


@dataclass
class Clock:
    """Time as a share of the campaign. Until it is first set, the rounds are the clock.

    Attributes:
        horizon: The forecast number of rounds.
        rounds: The number of rounds so far.
        time_per_round: The share of the campaign that a round has lately taken.
        is_set: Whether the caller has given the time.
        reading: The time that the caller last gave.
        reading_round: The number of rounds at that reading.
        reading_step: The time between the last two readings that differed.
        timed_rounds: The number of rounds that `time_per_round` was measured on.
    """

    horizon: int
    time_per_round: float
    rounds: int = 0
    is_set: bool = False
    reading: float = 0.0
    reading_round: int = 0
    reading_step: float = 0.0
    timed_rounds: int = 0

    def set(self, elapsed: float) -> None:
        """Take in the time, and measure the traffic since the last reading."""
        rounds_between = self.rounds - self.reading_round
        if self.is_set and rounds_between == 0:
            return  # The next reading will count this time, along with some rounds.
        if self.is_set and elapsed == self.reading:
            return  # The caller's clock ticks less often than it is read.
        if self.is_set:
            self.reading_step = max(elapsed - self.reading, 0.0)
            self.timed_rounds += rounds_between
            weight = min(rounds_between / min(self.timed_rounds, _TRAFFIC_MEMORY), 1.0)
            measured = self.reading_step / rounds_between
            self.time_per_round += weight * (measured - self.time_per_round)
            self.time_per_round = max(self.time_per_round, 1e-15)
        self.is_set = True
        self.reading = elapsed
        self.reading_round = self.rounds

    def elapsed(self) -> float:
        """Return the time. Between readings it runs on, but not past the next one expected."""
        if not self.is_set:
            return min(self.rounds / self.horizon, 1.0)
        since_reading = (self.rounds - self.reading_round) * self.time_per_round
        return min(self.reading + min(since_reading, self.reading_step), 1.0)

    def rounds_left(self) -> float:
        """Return the number of rounds still expected, and at least 1."""
        if not self.is_set:
            return max(self.horizon - self.rounds, 1)
        return max((1 - self.elapsed()) / self.time_per_round, 1.0)

    def total_rounds(self) -> float:
        """Return the number of rounds that the whole campaign is expected to have."""
        return self.rounds + self.rounds_left() if self.is_set else self.horizon
