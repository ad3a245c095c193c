"""What features earned, found by playing again with fewer of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.auction import Categories, FeatureTable, Floats, Limits, Rounds, Rules
from fpa_gym.auction.features import Column
from fpa_gym.evaluation.records import FeatureGains

_MOST_ROUNDS, _MOST_ROUNDS_IN_ALL, _MOST_SEGMENTS = 20_000, 500_000, 12


def measure_gains(
    make: Callable[[int, Limits], Agent],
    rules: Rules,
    rounds: Rounds,
    features: FeatureTable,
    bids: Floats,
    divisions: Mapping[str, Column],
) -> FeatureGains:
    """`make` builds the agent that made `bids` anew, for a horizon and limits."""
    names, horizon = tuple(features.columns), len(bids)
    first = min(horizon, _MOST_ROUNDS, _MOST_ROUNDS_IN_ALL // (2 * len(names)))

    @cache
    def earned(count: int, shown: tuple[str, ...]) -> Floats:
        budget, part = rules.limits.budget, rounds.part(0, count)
        limits = replace(rules.limits, budget=budget and budget * (count / horizon))
        table = features[:count].only(shown) if shown else None
        return limits.rewards(
            make(count, limits).play_under(replace(rules, limits=limits), *part, table), *part
        )

    def gain(shown: tuple[str, ...]) -> float:
        return float(earned(first, shown).sum() - earned(first, ()).sum())

    without, with_all = earned(horizon, ()), rules.limits.rewards(bids, *rounds)
    return FeatureGains(
        float(without.sum()),
        {name: _by_segment(column, without, with_all) for name, column in divisions.items()},
        first,
        gain(names),
        {name: gain((name,)) for name in names},
        {name: gain(names) - gain(tuple(n for n in names if n != name)) for name in names},
    )


def _by_segment(
    column: Column, without: Floats, with_all: Floats
) -> list[tuple[str, int, float, float]]:
    """The commonest categories, or the quarters of a number's range."""
    if isinstance(column, Categories):
        empty = column.codes < 0
        groups = [
            (column.labels[at], column.codes == at) for at, _ in column.commonest(_MOST_SEGMENTS)
        ]
        groups.append(("(all others)", ~np.any([empty, *(rows for _, rows in groups)], axis=0)))
    else:
        empty = np.isnan(column)
        edges = (
            np.quantile(column[~empty], np.linspace(0, 1, 5)).tolist() if not empty.all() else []
        )
        quarters = np.searchsorted(edges[1:-1], column)
        groups = [
            (f"{low:.4g}" + f" to {high:.4g}" * (low < high), (quarters == at) & ~empty)
            for at, (low, high) in enumerate(pairwise(edges))
        ]
    return [
        (name, int(rows.sum()), float(without[rows].sum()), float(with_all[rows].sum()))
        for name, rows in [*groups, ("(empty)", empty)]
        if rows.any()
    ]
