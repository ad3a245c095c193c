"""The table of bids, and the lookup that turns it into a bid for each auction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.fitting.segments import FALLBACK, find_segments


class Rule(NamedTuple):
    """One row of the table. It serves its segment's values from `value_from` to the next rule.

    Attributes:
        segment: The segment's name, such as `[top]`, or `*` for all that have no rules.
        value_from: The lowest value that it serves.
        intercept: The bid is `intercept + slope × value`, unless `multiplier` applies.
        slope: See `intercept`.
        multiplier: If this and a planned bid are given, the bid is their product.
        tick: The bid is rounded to the nearest multiple of this, if it is given.
    """

    segment: str
    value_from: float
    intercept: float
    slope: float
    multiplier: float | None = None
    tick: float | None = None


@dataclass(frozen=True)
class BidTable:
    """A table of bids, by segment and value.

    Attributes:
        by: The features whose labels make a segment.
        rules: The rows, sorted by segment and value. Each segment has one from the value 0.
    """

    by: tuple[str, ...]
    rules: tuple[Rule, ...]

    @classmethod
    def of(cls, by: Sequence[str], rules: Sequence[Rule]) -> BidTable:
        """Make a table from rules in any order."""
        return cls(
            tuple(by), tuple(sorted(rules, key=lambda rule: (rule.segment, rule.value_from)))
        )

    def bids(
        self, values: Floats, features: Any, floors: Floats | None, planned: Floats | None
    ) -> Floats:
        """Return the bid for each value. Without features, the fallback serves every row."""
        rules_by_segment = {
            segment: list(rules) for segment, rules in groupby(self.rules, lambda own: own.segment)
        }
        if not self.by or features is None or not len(values):
            return apply_rules(rules_by_segment[FALLBACK], values, floors, planned)

        segments = find_segments(features, self.by, len(values), known=rules_by_segment)
        numbers = {segment: number for number, segment in enumerate(rules_by_segment)}
        served_by = np.array([numbers.get(name, numbers[FALLBACK]) for name in segments.labels])
        served_by = served_by[segments.codes]
        order = np.argsort(served_by, kind="stable")
        ends = np.cumsum(np.bincount(served_by, minlength=len(numbers)))
        bids = np.empty(len(values))
        for rules, own in zip(rules_by_segment.values(), np.split(order, ends[:-1]), strict=True):
            bids[own] = apply_rules(
                rules,
                values[own],
                None if floors is None else floors[own],
                None if planned is None else planned[own],
            )
        return bids


def apply_rules(
    rules: Sequence[Rule], values: Floats, floors: Floats | None, planned: Floats | None
) -> Floats:
    """Return the bids that one segment's rules give. The rules are sorted by value."""
    serving = np.searchsorted([rule.value_from for rule in rules], values, side="right") - 1

    def column(name: str) -> Floats:
        return np.array([getattr(rule, name) for rule in rules], float)[serving]  # None is NaN.

    wanted = column("intercept") + column("slope") * values
    if planned is not None:
        from_planned = column("multiplier") * planned
        wanted = np.where(np.isnan(from_planned), wanted, from_planned)
    ticks = column("tick")
    for tick in {rule.tick for rule in rules if rule.tick}:
        wanted = np.where(ticks == tick, round_to_tick(wanted, tick), wanted)
    return within_limits(wanted, values, floors)


def round_to_tick(prices: Floats, tick: float | None) -> Floats:
    """Round to the nearest multiple of the tick, and halves up, as SQL does."""
    if not tick:
        return prices
    multiples = np.floor(prices / tick + 0.5)
    if tick >= 1:
        return multiples * tick
    # 35 × 0.01 is a hair over 0.35, and must tie with a HOB of 0.35.
    return np.round(multiples * tick, 9)


def within_limits(wanted: Floats, values: Floats, floors: Floats | None) -> Floats:
    """Keep bids between the floor and the value. Where the floor exceeds the value, bid 0."""
    if floors is None:
        return np.clip(wanted, 0.0, values)
    return np.where(floors > values, 0.0, np.minimum(np.maximum(wanted, floors), values))
