"""Finite sets of policies that bracket a class: for each f in it, some g has f <= g <= f + ε."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats


class Bracket(NamedTuple):
    """Policies, one a row, each linear on equal value segments (i, i + 1] / n."""

    left: Floats
    right: Floats

    def split(self, segments: int) -> Bracket:
        """The same policies on a multiple of the segments."""
        cuts = np.linspace(0.0, 1.0, segments // self.left.shape[1] + 1)
        ends = self.left[..., None] + (self.right - self.left)[..., None] * cuts
        return Bracket(ends[..., :-1].reshape(-1, segments), ends[..., 1:].reshape(-1, segments))


def lipschitz_bracket(level: int) -> Bracket:
    """For F_0, the 1-Lipschitz policies under the value, with ε = 2^-level.

    These are the paths from (0, 0) with slope ±1 and step ε/2 that never go below 0.
    """
    steps = 2 << level
    paths = _grow(steps, lambda path: (h for h in (path[-1] - 1, path[-1] + 1) if h >= 0))
    return Bracket(paths[:, :-1], paths[:, 1:])


def lipschitz_bracket_size(level: int) -> int:
    return math.comb(2 << level, 1 << level)


def monotone_bracket(level: int) -> Bracket:
    """For monotone policies under the value; here g - f is at most (2 × 2^-level)^(1/p) in L_p.

    These are the rising staircases on a square grid of 2^level cells that stay within its diagonal.
    """
    stairs = _grow(1 << level, lambda path: range(path[-1], len(path) + 1))[:, 1:]
    return Bracket(stairs, stairs)


def monotone_bracket_size(level: int) -> int:
    order = (1 << level) + 1
    return math.comb(2 * order, order) // (order + 1)  # a Catalan number


def _grow(steps: int, next_heights: Callable[[tuple[int, ...]], Iterable[int]]) -> Floats:
    paths: list[tuple[int, ...]] = [(0,)]
    for _ in range(steps):
        paths = [(*path, height) for path in paths for height in next_heights(path)]
    return np.array(paths) / steps
