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
"""Each distribution's parameters. All but `constant` are methods of NumPy's `Generator`."""
UNIFORM = "uniform(0,1)"


class Distribution(NamedTuple):
    """A named distribution whose draws are clipped to [0, 1].

    Args:
        name: A key of `DISTRIBUTIONS`.
        numbers: Its parameters, in the order that `DISTRIBUTIONS` lists them.
    """

    name: str
    numbers: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> Distribution:
        """Read text such as `beta(2,5)`, or raise a UsageError. `uniform` is `uniform(0,1)`."""
        in_full = UNIFORM if text == "uniform" else str(text)
        name, _, rest = in_full.replace(" ", "").partition("(")
        try:
            numbers = tuple(float(number) for number in rest.removesuffix(")").split(","))
        except ValueError:
            numbers = ()
        if name not in DISTRIBUTIONS or len(numbers) != len(DISTRIBUTIONS[name]):
            forms = ", ".join(f"{key}({','.join(names)})" for key, names in DISTRIBUTIONS.items())
            raise UsageError(f"unknown distribution {text!r}; choose from {forms}")
        try:
            # NumPy knows which parameters are possible, so a trial draw checks them.
            np.asarray_chkfinite(numbers)
            cls(name, numbers).sample(np.random.default_rng(0), 1)
        except ValueError as error:
            raise UsageError(f"impossible distribution {text!r}: {error}") from None
        return cls(name, numbers)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent draws, clipped to [0, 1]."""
        if self.name == "constant":
            return np.full(count, self.numbers[0]).clip(0.0, 1.0)
        return getattr(rng, self.name)(*self.numbers, size=count).clip(0.0, 1.0)


class ValueDistributions:
    """The joint distribution of several bidders' values.

    A bidder's value is `common` × a uniform draw that all share + (1 - `common`) × its own draw.

    Args:
        laws: The distribution of each bidder's own draw, as text such as `beta(2,5)`.
        common: The weight of the shared draw, in [0, 1].
    """

    def __init__(self, laws: Sequence[str], common: float = 0.0) -> None:
        self.laws = [Distribution.parse(text) for text in laws]
        self.common = check_unit("common", common)
        # `draw` fills every column with uniform draws, and then replaces those listed here.
        uniform = Distribution.parse(UNIFORM)
        self._others = [
            (column, distribution)
            for column, distribution in enumerate(self.laws, start=1)
            if distribution != uniform
        ]

    def draw(self, rng: np.random.Generator, rounds: int) -> Floats:
        """Return values of shape (rounds, bidders)."""
        draws = rng.random((rounds, 1 + len(self.laws)))
        for column, distribution in self._others:
            draws[:, column] = distribution.sample(rng, rounds)
        shared, own = draws[:, :1], draws[:, 1:]
        return self.common * shared + (1 - self.common) * own


# The names in release 0.2.0, which its pickles hold.
Law = Distribution
ValueLaws = ValueDistributions
