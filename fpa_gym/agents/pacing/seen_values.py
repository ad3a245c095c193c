"""The size of the values so far."""

from __future__ import annotations

from dataclasses import dataclass, field

_FIRST_VALUES = 10
_LOWEST_CAP = 100.0
_HIGHEST_CAP = 1000.0


@dataclass
class SeenValues:
    """Means of the values, which a stray value such as 1e9 cannot spoil.

    A value counts as at most 100 times the mean. A heavy tail must count in full, though, so each
    value at that cap doubles it, up to 1,000 times the mean. The first ten values above 0 have no
    mean to go by, so the largest of them is taken out again.

    Attributes:
        count: The number of values.
        mean: Their mean.
        size: The latest value to the power 1.5, which is what `SpendModel` goes by.
        mean_size: The mean of the sizes.
        largest: The most that a value after the first ten has counted as.
        first: The first values above 0.
    """

    count: int = 0
    mean: float = 0.0
    size: float = 0.0
    mean_size: float = 0.0
    largest: float = 0.0
    first: list[float] = field(default_factory=list)

    def add(self, value: float, rounds_left: float) -> None:
        """Take in a round's value. The means look back about as far as the campaign has to go."""
        self.count += 1
        value = min(value, 1e100)  # Its size must not overflow.
        is_early = len(self.first) < _FIRST_VALUES
        if not is_early:
            value = self.capped(value)
            self.largest = max(self.largest, value)
        self.size = _size(value)
        memory = min(self.count, max(rounds_left, self.count / 10))
        self.mean += (value - self.mean) / memory
        self.mean_size += (self.size - self.mean_size) / memory
        if is_early and value > 0:
            self.first.append(value)
            if len(self.first) == _FIRST_VALUES:
                self._take_out_largest()

    def capped(self, value: float) -> float:
        """Return what a value counts as."""
        cap = max(2 * self.largest, _LOWEST_CAP * self.mean)
        return min(value, cap, _HIGHEST_CAP * self.mean)

    def _take_out_largest(self) -> None:
        """Compute the means anew, with the second largest value in place of the largest."""
        values = sorted(self.first)
        values[-1] = values[-2]
        self.mean = sum(values) / self.count
        self.mean_size = sum(map(_size, values)) / self.count
        self.size = min(self.size, _size(values[-1]))


def _size(value: float) -> float:
    return value * value**0.5
