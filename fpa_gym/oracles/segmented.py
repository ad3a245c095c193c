"""The best Lipschitz policy in hindsight for each segment of the rounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Categories, Floats, Indices, check_rounds, rewards
from fpa_gym.oracles.best import Best, Policy, StepPolicy
from fpa_gym.oracles.constant import best_constant
from fpa_gym.oracles.lipschitz import best_lipschitz
from fpa_gym.utils.errors import UsageError

_NO_STEPS = np.empty(0)


@dataclass(frozen=True, eq=False)
class SegmentedPolicy:
    """Without `segments`, the rounds are those that it was found for. A new segment bids 0."""

    policies: dict[str | None, Policy]
    segments: Categories

    def __call__(self, values: ArrayLike, segments: Any = None) -> Floats:
        values = np.asarray(values, np.float64)
        bids = np.zeros(len(values))
        for label, rows in _groups(self.segments if segments is None else segments, len(values)):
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
    """`best_lipschitz` in each segment. Rounds whose segment is missing form one more.

    `tolerance` is for all segments together.

    >>> round(best_segmented([0.5, 0.5], [0.1, 0.4], ["top", "side"]).reward, 9)
    0.5
    """
    values, hobs = check_rounds(values, hobs)
    segments, policies, gap = Categories.of(segments), dict[str | None, Policy](), 0.0
    best_lipschitz([], [], lipschitz, tolerance)  # checks the last two
    for label, rows in _groups(segments, len(values)):
        if len(rows) == 1:  # a million ids must not cost a million searches
            policies[label] = StepPolicy(_NO_STEPS, hobs[rows] * (hobs[rows] < values[rows]))
        elif np.ptp(values[rows]) == 0:
            policies[label] = best_constant(values[rows], hobs[rows]).policy
        else:
            share = tolerance and tolerance * len(rows) / len(values)
            best = best_lipschitz(values[rows], hobs[rows], lipschitz, share)
            policies[label], gap = best.policy, gap + (best.upper_bound - best.reward)
    policy = SegmentedPolicy(policies, segments)
    reward = float(rewards(policy(values), values, hobs).sum())
    return Best(policy, reward, reward + gap)


def _groups(segments: Any, rounds: int) -> Iterator[tuple[str | None, Indices]]:
    column = Categories.of(segments)
    if len(column) != rounds:
        raise UsageError(f"got {rounds:,} values but {len(column):,} segments")
    order = np.argsort(column.codes, kind="stable")
    codes, starts = np.unique(column.codes[order], return_index=True)
    for code, rows in zip(codes.tolist(), np.split(order, starts[1:]), strict=False):
        yield None if code < 0 else column.labels[code], rows
