"""How far a campaign has come, and how many rounds it has left."""

from __future__ import annotations

from dataclasses import dataclass

_TRAFFIC_MEMORY = 500
"""The number of recent rounds that the traffic is averaged over."""
_LONG_GAP = 0.002
"""A share of the campaign: about three minutes of a day."""


@dataclass
class Clock:
    """Time as a share of the campaign. Until it is first set, the rounds are the clock.

    Attributes:
        horizon: The forecast number of rounds.
        rounds: The number of rounds so far.
        time_per_round: The share of the campaign that a round has lately taken.
        is_set: Whether the caller has given the time.
        latest: The time that the caller last gave.
        reading: The time at which the traffic was last measured.
        reading_round: The number of rounds at that reading.
        reading_step: The time between the last two readings.
        timed_rounds: The number of rounds that `time_per_round` was measured on.
    """

    horizon: int
    time_per_round: float
    rounds: int = 0
    is_set: bool = False
    latest: float = 0.0
    reading: float = 0.0
    reading_round: int = 0
    reading_step: float = 0.0
    timed_rounds: int = 0

    def set(self, elapsed: float) -> None:
        """Take in the time, and measure the traffic since the last reading."""
        self.latest = elapsed
        if self.is_set:
            if self.rounds == self.reading_round or elapsed == self.reading:
                return  # Measuring needs some rounds and some time to have passed.
            self._measure_traffic(max(elapsed - self.reading, 0.0))
        self.is_set = True
        self.reading = elapsed
        self.reading_round = self.rounds

    def _measure_traffic(self, time_passed: float) -> None:
        rounds = self.rounds - self.reading_round
        # A long gap, such as a night without requests, says little of the traffic after it.
        self.reading_step = min(time_passed, max(10 * rounds * self.time_per_round, _LONG_GAP))
        self.timed_rounds += rounds
        weight = min(rounds / min(self.timed_rounds, _TRAFFIC_MEMORY), 1.0)
        self.time_per_round += weight * (self.reading_step / rounds - self.time_per_round)
        self.time_per_round = max(self.time_per_round, 1e-15)

    def elapsed(self) -> float:
        """Return the time. Between readings it runs on, but not past the next one expected."""
        if not self.is_set:
            return min(self.rounds / self.horizon, 1.0)
        since_reading = (self.rounds - self.reading_round) * self.time_per_round
        estimate = self.reading + min(since_reading, self.reading_step)
        return min(max(estimate, self.latest), 1.0)

    def rounds_left(self) -> float:
        """Return the number of rounds still expected, and at least 1."""
        if not self.is_set:
            return max(self.horizon - self.rounds, 1)
        return max((1 - self.elapsed()) / self.time_per_round, 1.0)

    def total_rounds(self) -> float:
        """Return the number of rounds that the whole campaign is expected to have."""
        return self.rounds + self.rounds_left() if self.is_set else self.horizon
