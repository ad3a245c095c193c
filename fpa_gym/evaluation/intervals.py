"""Means over seeds, with Student's 95% interval."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats


class Estimate(NamedTuple):
    """A mean with its 95% interval. Formatted with ".1f", it reads like "3.2 ± 0.4".

    Attributes:
        mean: The mean of the samples.
        margin: Half the width of Student's 95% interval; NaN for a single sample.
    """

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: ArrayLike) -> Estimate:
        """Return the estimate from independent samples."""
        mean, margin = band(samples)
        return cls(float(mean), float(margin))

    def times(self, factor: float) -> Estimate:
        """Return the estimate in another unit, given a positive factor."""
        return Estimate(self.mean * factor, self.margin * factor)

    def __format__(self, style: str) -> str:
        mean = format(self.mean, style)
        if math.isnan(self.margin):
            return mean
        return f"{mean} ± {self.margin:{style.lstrip('+')}}"


def band(samples: ArrayLike) -> tuple[Floats, Floats]:
    """Return the mean along the first axis, and half the width of its 95% interval."""
    samples = np.asarray(samples, np.float64)
    mean = samples.mean(axis=0)
    count = len(samples)
    if count < 2:
        return mean, mean * np.nan
    return mean, student_quantile(count - 1) * samples.std(axis=0, ddof=1) / math.sqrt(count)


@cache
def student_quantile(freedom: int) -> float:
    """Return the t with P(|T| <= t) = 0.95, for so many degrees of freedom.

    SciPy would be a large dependency for this one number.
    """
    # With t = sqrt(freedom) × tan(angle), the angle's density is a power of its cosine.
    angles = np.linspace(0.0, min(math.pi / 2, 12 / math.sqrt(freedom)), 20_001)
    density = np.cos(angles) ** (freedom - 1)
    mass = np.append(0.0, (density[1:] + density[:-1]).cumsum())
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, angles))
