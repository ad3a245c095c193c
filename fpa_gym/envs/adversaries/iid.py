"""A stationary market with distributions of your choice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.envs.adversaries.base import ObliviousAdversary, Rounds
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


@dataclass(eq=False, kw_only=True)
class Iid(ObliviousAdversary):
    """The value and the HOB are independent draws from named distributions, clipped to [0, 1]."""

    value: str = "beta(2,2)"
    hob: str = "beta(2,5)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._laws = _parse(self.value), _parse(self.hob)

    def draw(self, rounds: Rounds) -> tuple[Floats, Floats]:
        values, hobs = (_sample(self.rng, *law, len(rounds)) for law in self._laws)
        return values, hobs


def _parse(text: str) -> tuple[str, list[float]]:
    name, _, rest = text.replace(" ", "").partition("(")
    try:
        numbers = [float(number) for number in rest.removesuffix(")").split(",")]
    except ValueError:
        numbers = []
    if name not in DISTRIBUTIONS or len(numbers) != len(DISTRIBUTIONS[name]):
        forms = ", ".join(f"{key}({','.join(names)})" for key, names in DISTRIBUTIONS.items())
        raise UsageError(f"unknown distribution {text!r}; choose from {forms}")
    try:
        _sample(np.random.default_rng(0), name, np.asarray_chkfinite(numbers).tolist(), 1)
    except ValueError as error:
        raise UsageError(f"impossible distribution {text!r}: {error}") from None
    return name, numbers


def _sample(rng: np.random.Generator, name: str, numbers: list[float], count: int) -> Floats:
    if name == "constant":
        return np.full(count, numbers[0]).clip(0.0, 1.0)
    return getattr(rng, name)(*numbers, size=count).clip(0.0, 1.0)
