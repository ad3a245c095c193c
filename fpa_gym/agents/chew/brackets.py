"""Finite sets of policies that bracket a class: for each f in it, some g has f <= g <= f + ε.

Such a g wins every round that f wins, and pays at most ε more. Level l has ε = 2^-l.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats

Heights = tuple[int, ...]
"""A path on a square grid: its height, in cells, after each step."""


class Bracket(NamedTuple):
    """Policies that are linear on each of n equal segments (i, i + 1] / n of the values."""

    left: Floats
    """The bid at a segment's left end, with shape (policies, segments)."""
    right: Floats
    """The bid at its right end, with the same shape."""

    def split(self, segments: int) -> Bracket:
        """Return the same policies on `segments` segments, a multiple of their present number."""
        cuts = np.linspace(0.0, 1.0, segments // self.left.shape[1] + 1)
        ends = self.left[..., None] + (self.right - self.left)[..., None] * cuts
        return Bracket(ends[..., :-1].reshape(-1, segments), ends[..., 1:].reshape(-1, segments))


def lipschitz_bracket(level: int) -> Bracket:
    """Return a bracket of the 1-Lipschitz policies that never bid above the value (paper: F_0).

    Its members are the paths from (0, 0) with slope ±1 and step ε/2 that never go below 0.
    """

    def up_or_down(path: Heights) -> list[int]:
        return [height for height in (path[-1] - 1, path[-1] + 1) if height >= 0]

    paths = _all_paths(2 ** (level + 1), up_or_down)
    return Bracket(paths[:, :-1], paths[:, 1:])


def lipschitz_bracket_size(level: int) -> int:
    """Return the number of policies in `lipschitz_bracket(level)`, without listing them."""
    return math.comb(2 ** (level + 1), 2**level)


def monotone_bracket(level: int) -> Bracket:
    """Return a bracket of the monotone policies that never bid above the value.

    Its members are the rising staircases on a square grid of 2^level cells a side that stay within
    the diagonal. Here g - f is small only on average: at most (2ε)^(1/p) in L_p.
    """

    def up_to_the_diagonal(path: Heights) -> range:
        return range(path[-1], len(path) + 1)

    stairs = _all_paths(2**level, up_to_the_diagonal)[:, 1:]
    return Bracket(stairs, stairs)


def monotone_bracket_size(level: int) -> int:
    """Return the number of policies in `monotone_bracket(level)`, which is a Catalan number."""
    order = 2**level + 1
    return math.comb(2 * order, order) // (order + 1)


def _all_paths(steps: int, next_heights: Callable[[Heights], Iterable[int]]) -> Floats:
    """Return every path of `steps` steps from height 0, one a row, scaled to the unit square."""
    paths: list[Heights] = [(0,)]
    for _ in range(steps):
        paths = [(*path, height) for path in paths for height in next_heights(path)]
    return np.array(paths) / steps
