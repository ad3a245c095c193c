"""Named distributions on [0, 1], and the values of many bidders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpa_gym.auction.checks import Floats, check_unit
from fpa_gym.utils.errors import UsageError

DISTRIBUTIONS = {
    "beta": ("a", "b"),
    "constant": ("at",),
    "exponential": ("mean",),
    "lognormal": ("log_mean", "log_sd"),
    "normal": ("mean", "sd"),
    "triangular": ("low", "mode", "high"),
    "uniform": ("low", "high"),
}


UNIFORM = "uniform(0,1)"


class Distribution(NamedTuple):
    """Draws are clipped to [0, 1]."""

    name: str
    numbers: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> Distribution:
        name, _, rest = (
            (UNIFORM if text == "uniform" else str(text)).replace(" ", "").partition("(")
        )
        try:
            numbers = tuple(float(number) for number in rest.removesuffix(")").split(","))
        except ValueError:
            numbers = ()
        if name not in DISTRIBUTIONS or len(numbers) != len(DISTRIBUTIONS[name]):
            forms = ", ".join(f"{key}({','.join(names)})" for key, names in DISTRIBUTIONS.items())
            raise UsageError(f"unknown distribution {text!r}; choose from {forms}")
        try:
            np.asarray_chkfinite(numbers)
            cls(name, numbers).sample(np.random.default_rng(0), 1)
        except ValueError as error:
            raise UsageError(f"impossible distribution {text!r}: {error}") from None
        return cls(name, numbers)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if self.name == "constant":
            return np.full(count, self.numbers[0]).clip(0.0, 1.0)
        return getattr(rng, self.name)(*self.numbers, size=count).clip(0.0, 1.0)


class ValueDistributions:
    """A value is `common` × a shared uniform draw + (1 - `common`) × one of the bidder's law."""

    def __init__(self, laws: Sequence[str], common: float = 0.0) -> None:
        self.laws, self.common = (
            [Distribution.parse(law) for law in laws],
            check_unit("common", common),
        )
        self._others = [
            (seat, law)
            for seat, law in enumerate(self.laws, 1)
            if law != Distribution.parse(UNIFORM)
        ]

    def draw(self, rng: np.random.Generator, rounds: int) -> Floats:
        """A row for each round, and a column for each bidder."""
        draws = rng.random((rounds, 1 + len(self.laws)))
        for column, law in self._others:
            draws[:, column] = law.sample(rng, rounds)
        return self.common * draws[:, :1] + (1 - self.common) * draws[:, 1:]


# The names in release 0.2.0, which its pickles hold.
Law = Distribution
ValueLaws = ValueDistributions
