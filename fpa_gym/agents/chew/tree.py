"""ChEW's tree of managers, laid out flat for its kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.chew.brackets import Bracket
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled.lanes import WIDTH

START, COUNT, LEVEL, SLOT = range(4)


class Tree(NamedTuple):
    """Each manager's employees fill consecutive slots, the dummy last, padded to whole lanes."""

    managers: Indices
    """START, COUNT, LEVEL and own SLOT of each manager, which comes after its employees."""
    employee: Indices
    """For each slot, its row in `managers`, or -1 for an expert."""
    lines: Floats
    """Bid at each segment's left end, and rise over it, by slot. A manager's -1 never wins."""


@lru_cache(maxsize=8)
def build_tree(bracket_at: Callable[[int], Bracket], levels: int, norm: float) -> Tree:
    """Give each member of a bracket the nearest member of the coarser one as its manager."""
    experts = bracket_at(levels)
    segments = experts.left.shape[1]
    brackets = [bracket_at(level).split(segments) for level in range(1, levels)] + [experts]
    points = [np.hstack(bracket) for bracket in brackets]
    bosses = [np.zeros(len(points[0]), np.int64)]
    for coarse, fine in pairwise(points):
        by_point = fine.T.copy()  # NumPy is slow along rows this short
        distances = [np.linalg.norm(by_point - member[:, None], norm, axis=0) for member in coarse]
        bosses.append(np.argmin(distances, axis=0))

    managers: list[list[int]] = []
    employee: list[int] = []
    policies: list[Floats] = []
    idle = np.full(2 * segments, -1.0)

    def hire(level: int, member: int) -> Floats | None:
        """Lay out this manager and all below it. Returns its dummy; None if it has no expert."""
        staff = np.flatnonzero(bosses[level] == member)
        if level == levels - 1:
            rows, highest = [-1] * len(staff), list(points[level][staff])
        else:
            rows, highest = [], []
            for deputy in staff.tolist():
                if (dummy := hire(level + 1, deputy)) is not None:
                    rows.append(len(managers) - 1)
                    highest.append(dummy)
        if not rows:
            return None
        start, dummy, padding = len(employee), np.max(highest, axis=0), -(len(rows) + 1) % WIDTH
        for offset, row in enumerate(rows):
            policies.append(idle if row >= 0 else highest[offset])
            if row >= 0:
                managers[row][SLOT] = start + offset
        policies.extend([dummy] + [idle] * padding)
        employee.extend(rows + [-1] * (1 + padding))
        managers.append([start, len(rows) + 1, level, -1])
        return dummy

    hire(0, 0)
    left, right = np.split(np.array(policies).T, 2)
    lines = np.ascontiguousarray(np.stack([left, right - left], axis=1))
    return Tree(np.array(managers, np.int64), np.array(employee, np.int64), lines)
