"""The size of the values so far."""

from __future__ import annotations

from dataclasses import dataclass, field

_FIRST_VALUES = 10
_LARGEST_MULTIPLE = 100.0


@dataclass
class SeenValues:
    """Means of recent values, which a stray value such as 1e9 cannot spoil.

    A value counts as at most 100 times the mean. The first ten values above 0 have no mean to go
    by, so the largest of them is taken out again. A value's weight in a mean goes with its time.

    Attributes:
        count: The number of values.
        mean: Their mean.
        size: The latest value to the power 1.5, which is what `SpendModel` goes by.
        mean_size: The mean of the sizes.
        first: The first values above 0.
    """

    count: int = 0
    mean: float = 0.0
    size: float = 0.0
    mean_size: float = 0.0
    first: list[float] = field(default_factory=list)

    def add(self, value: float) -> None:
        """Take in the value of a new round."""
        self.count += 1
        is_early = len(self.first) < _FIRST_VALUES
        if not is_early:
            value = self.capped(value)
        self.size = _size(value)
        weight = 2 / (self.count + 1)
        self.mean += weight * (value - self.mean)
        self.mean_size += weight * (self.size - self.mean_size)
        if is_early and value > 0:
            self.first.append(value)
            if len(self.first) == _FIRST_VALUES:
                self._take_out_largest()

    def capped(self, value: float) -> float:
        """Return what a value counts as."""
        return min(value, _LARGEST_MULTIPLE * self.mean)

    def _take_out_largest(self) -> None:
        """Compute the means anew, with the second largest value in place of the largest."""
        values = sorted(self.first)
        values[-1] = values[-2]
        self.mean = sum(values) / self.count
        self.mean_size = sum(map(_size, values)) / self.count
        self.size = min(self.size, _size(values[-1]))


def _size(value: float) -> float:
    return value * value**0.5
