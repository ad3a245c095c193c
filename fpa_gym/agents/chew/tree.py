"""ChEW's tree of managers, laid out in flat arrays for its kernels.

The experts are the policies of the finest bracket. Each policy of a bracket is an employee of the
nearest policy of the next coarser one, its manager, and one root manages the coarsest bracket.
Every manager also employs a dummy expert, which makes the highest bid of all experts below it.

Each employee has a slot in the kernels' arrays. A manager's employees fill consecutive slots, with
the dummy last, followed by unused slots up to a whole block of vector lanes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.chew.brackets import Bracket
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled.lanes import WIDTH

NO_MANAGER = -1
NO_SLOT = -1
_LOSING_BID = -1.0

_MANAGER = np.dtype(
    [
        ("first_slot", np.int64),  # The slot of its first employee.
        ("employees", np.int64),  # How many it has, with the dummy.
        ("level", np.int64),  # 0 for the root.
        ("own_slot", np.int64),  # Its slot as an employee, or NO_SLOT for the root.
    ]
)


class ManagerTree(NamedTuple):
    """Who employs whom, and what each expert bids."""

    managers: NDArray[Any]
    """`_MANAGER` records. Each manager comes after all those below it, so the root is last."""
    manager_in_slot: Indices
    """For each slot, the index of the manager that fills it, or else `NO_MANAGER`."""
    left_bids: Floats
    """By value segment and slot, the bid at the segment's left end. A slot that holds no expert
    has a negative bid, which never wins."""
    bid_rises: Floats
    """By value segment and slot, how much the bid rises over the segment."""


class _Employee(NamedTuple):
    """An expert or a manager, while the tree is being laid out."""

    manager: int
    """Its index among the managers, or `NO_MANAGER` for an expert."""
    highest_bids: Floats
    """An expert's own bids, or those of a manager's dummy."""


@lru_cache(maxsize=8)
def build_tree(bracket_at: Callable[[int], Bracket], levels: int, norm: float) -> ManagerTree:
    """Return the tree over the brackets of levels 1 to `levels`, with distances in L_`norm`."""
    experts = bracket_at(levels)
    segments = experts.left.shape[1]
    brackets = [bracket_at(level).split(segments) for level in range(1, levels)] + [experts]
    # A policy is one row: its bids at all segments' left ends, and then at their right ends.
    policies = [np.hstack([bracket.left, bracket.right]) for bracket in brackets]

    layout = _Layout(policies, norm)
    layout.add_manager(level=0, member=0)
    left, right = np.split(np.array(layout.bids_in_slot).T, 2)
    return ManagerTree(
        managers=np.array(layout.managers, _MANAGER),
        manager_in_slot=np.array(layout.manager_in_slot, np.int64),
        left_bids=np.ascontiguousarray(left),
        bid_rises=np.ascontiguousarray(right - left),
    )


class _Layout:
    """Hands out the slots, depth first. `policies[l]` holds the employees of level l's managers."""

    def __init__(self, policies: list[Floats], norm: float) -> None:
        self._policies = policies
        self._manager_of = [np.zeros(len(policies[0]), np.int64)]  # The root employs all of these.
        self._manager_of += [_nearest(coarse, fine, norm) for coarse, fine in pairwise(policies)]
        self._losing_bids = np.full(policies[0].shape[1], _LOSING_BID)
        self.managers: list[NDArray[Any]] = []
        self.manager_in_slot: list[int] = []
        self.bids_in_slot: list[Floats] = []

    def add_manager(self, level: int, member: int) -> _Employee | None:
        """Lay out this member of a level and all below it. Return None if it has no expert."""
        members_below = np.flatnonzero(self._manager_of[level] == member).tolist()
        if level == len(self._policies) - 1:
            staff = [_Employee(NO_MANAGER, bids) for bids in self._policies[level][members_below]]
        else:
            deputies = [self.add_manager(level + 1, below) for below in members_below]
            staff = [deputy for deputy in deputies if deputy is not None]
        if not staff:
            return None

        first_slot = len(self.manager_in_slot)
        dummy_bids = np.max([employee.highest_bids for employee in staff], axis=0)
        staff.append(_Employee(NO_MANAGER, dummy_bids))
        unused = [_Employee(NO_MANAGER, self._losing_bids)] * (-len(staff) % WIDTH)
        for slot, employee in enumerate(staff + unused, first_slot):
            self.manager_in_slot.append(employee.manager)
            if employee.manager == NO_MANAGER:
                self.bids_in_slot.append(employee.highest_bids)
            else:
                self.bids_in_slot.append(self._losing_bids)
                self.managers[employee.manager]["own_slot"] = slot
        self.managers.append(np.array((first_slot, len(staff), level, NO_SLOT), _MANAGER))
        return _Employee(len(self.managers) - 1, dummy_bids)


def _nearest(coarse: Floats, fine: Floats, norm: float) -> Indices:
    """Return, for each row of `fine`, the index of the nearest row of `coarse`."""
    by_column = fine.T.copy()  # NumPy is slow along rows this short.
    distances = [np.linalg.norm(by_column - policy[:, None], norm, axis=0) for policy in coarse]
    return np.argmin(distances, axis=0)
