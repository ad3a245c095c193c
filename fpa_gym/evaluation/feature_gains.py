"""What features earned, found by playing again with fewer of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Categories, FeatureTable, Floats, Rounds, Rules
from fpa_gym.auction.features import Column
from fpa_gym.evaluation.records import FeatureGains

_MOST_ROUNDS = 20_000
"""The length of each replay that measures a single feature."""
_MOST_ROUNDS_IN_ALL = 500_000
"""The length of all those replays together, of which there are two for each feature."""
_MOST_SEGMENTS = 12

Segment = tuple[str, NDArray[np.bool_]]
"""A segment's name, and for each round whether it belongs to the segment."""


def measure_gains(
    play_again: Callable[[Rounds, Rules, FeatureTable | None], Floats],
    rules: Rules,
    rounds: Rounds,
    features: FeatureTable,
    bids: Floats,
    divisions: Mapping[str, Column],
) -> FeatureGains:
    """Compare an agent's run with its runs on no features, on each alone, and on all but each.

    Args:
        play_again: Lets a new copy of the agent play some rounds, and returns its bids.
        rules: The rules of the whole run. A shorter replay gets its share of the budget.
        rounds: The whole run's values and HOBs.
        features: All of its features.
        bids: The bids that the agent made with all features.
        divisions: Columns by which to divide the rounds into segments, by name.
    """
    names = tuple(features.columns)
    horizon = len(bids)
    first_rounds = min(horizon, _MOST_ROUNDS, _MOST_ROUNDS_IN_ALL // (2 * len(names)))

    @cache
    def rewards(count: int, shown: tuple[str, ...]) -> Floats:
        """Return the rewards of the first `count` rounds, when only these features are shown."""
        limits = rules.limits
        if limits.budget:
            limits = replace(limits, budget=limits.budget * (count / horizon))
        part = rounds.part(0, count)
        table = features[:count].only(shown) if shown else None
        return limits.rewards(play_again(part, replace(rules, limits=limits), table), *part)

    def gain(shown: tuple[str, ...]) -> float:
        return float(rewards(first_rounds, shown).sum() - rewards(first_rounds, ()).sum())

    def all_but(left_out: str) -> tuple[str, ...]:
        return tuple(name for name in names if name != left_out)

    without = rewards(horizon, ())
    with_all = rules.limits.rewards(bids, *rounds)
    return FeatureGains(
        reward_without=float(without.sum()),
        by_segment={
            name: _by_segment(column, without, with_all) for name, column in divisions.items()
        },
        rounds=first_rounds,
        together=gain(names),
        alone={name: gain((name,)) for name in names},
        lost_without={name: gain(names) - gain(all_but(name)) for name in names},
    )


def _by_segment(
    column: Column, without: Floats, with_all: Floats
) -> list[tuple[str, int, float, float]]:
    """Return each segment's name, rounds, reward without features, and reward with them."""
    segments = _categories(column) if isinstance(column, Categories) else _quartiles(column)
    return [
        (name, int(rows.sum()), float(without[rows].sum()), float(with_all[rows].sum()))
        for name, rows in segments
        if rows.any()
    ]


def _categories(column: Categories) -> list[Segment]:
    """Divide the rounds into the commonest categories, all others, and those without one."""
    empty = column.codes < 0
    commonest = [
        (column.labels[code], column.codes == code) for code, _ in column.commonest(_MOST_SEGMENTS)
    ]
    others = ~np.any([empty, *(rows for _, rows in commonest)], axis=0)
    return [*commonest, ("(all others)", others), ("(empty)", empty)]


def _quartiles(column: Floats) -> list[Segment]:
    """Divide the rounds at a number's quartiles, with those that lack the number apart."""
    empty = np.isnan(column)
    segments = []
    if not empty.all():
        edges = np.quantile(column[~empty], np.linspace(0, 1, 5)).tolist()
        quarters = np.searchsorted(edges[1:-1], column)
        for quarter, (low, high) in enumerate(pairwise(edges)):
            name = f"{low:.4g} to {high:.4g}" if low < high else f"{low:.4g}"
            segments.append((name, (quarters == quarter) & ~empty))
    return [*segments, ("(empty)", empty)]
