"""The best Lipschitz policy in hindsight for each segment of the rounds.

Segments share nothing, so each is solved by itself, and their rewards and gaps add up.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Categories, Floats, Indices, check_rounds, rewards
from fpa_gym.oracles.best import Best, Policy, StepPolicy
from fpa_gym.oracles.constant import best_constant
from fpa_gym.oracles.lipschitz import best_lipschitz, check_settings
from fpa_gym.utils.errors import UsageError


@dataclass(frozen=True, eq=False)
class SegmentedPolicy:
    """A policy for each segment's label. It bids 0 in a segment that it has not seen.

    Call it as `policy(values, segments)`. Without `segments`, it uses those that it was found for.
    """

    policies: dict[str | None, Policy]
    segments: Categories

    def __call__(self, values: ArrayLike, segments: Any = None) -> Floats:
        values = np.asarray(values, np.float64)
        bids = np.zeros(len(values))
        if segments is None:
            segments = self.segments
        for label, rows in _rows_by_segment(segments, len(values)):
            if label in self.policies:
                bids[rows] = self.policies[label](values[rows])
        return bids


def best_segmented(
    values: ArrayLike,
    hobs: ArrayLike,
    segments: Any,
    lipschitz: float = 1.0,
    tolerance: float | None = None,
) -> Best:
    """Find the best Lipschitz policy for each segment of the rounds, such as each ad slot.

    Args:
        values: Each round's value, in [0, 1], with shape (T,).
        hobs: Each round's highest other bid, in [0, 1], with the same shape.
        segments: Each round's label, such as a string or a whole number. The rounds whose label is
            missing form one more segment.
        lipschitz: The most that a segment's bid may change per unit of value.
        tolerance: The largest acceptable `upper_bound - reward` of all segments together, in the
            unit of the values. By default each segment has the default of `best_lipschitz`.

    Returns:
        A `SegmentedPolicy`, its total reward, and an upper bound on that of any such policy.

    Raises:
        UsageError: If there is not one label for each round, or as `best_lipschitz` does.

    >>> round(best_segmented([0.5, 0.5], [0.1, 0.4], ["top", "side"]).reward, 9)
    0.5
    """
    values, hobs = check_rounds(values, hobs)
    segments = Categories.of(segments)
    check_settings(lipschitz, tolerance)
    policies: dict[str | None, Policy] = {}
    gap = 0.0
    for label, rows in _rows_by_segment(segments, len(values)):
        # The two shortcuts keep a million distinct labels from costing a million searches.
        if len(rows) == 1:
            hob = hobs[rows].item()
            policies[label] = StepPolicy.constant(hob if hob < values[rows].item() else 0.0)
        elif np.ptp(values[rows]) == 0:
            policies[label] = best_constant(values[rows], hobs[rows]).policy
        else:
            own_tolerance = None if tolerance is None else tolerance * len(rows) / len(values)
            best = best_lipschitz(values[rows], hobs[rows], lipschitz, own_tolerance)
            policies[label] = best.policy
            gap += best.upper_bound - best.reward
    policy = SegmentedPolicy(policies, segments)
    reward = float(rewards(policy(values), values, hobs).sum())
    return Best(policy, reward, reward + gap)


def _rows_by_segment(segments: Any, rounds: int) -> Iterator[tuple[str | None, Indices]]:
    """Yield each label, which is None where it is missing, with the indices of its rounds."""
    column = Categories.of(segments)
    if len(column) != rounds:
        raise UsageError(f"got {rounds:,} values but {len(column):,} segments")
    order = np.argsort(column.codes, kind="stable")
    codes, starts = np.unique(column.codes[order], return_index=True)
    for code, rows in zip(codes.tolist(), np.split(order, starts[1:]), strict=False):
        label = None if code < 0 else column.labels[code]
        yield label, rows
