"""Signs that a log which reads cleanly does not mean what it seems to."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.utils.wording import counted

_UNIT_RATIO = 100
"""Columns whose medians differ by this much are taken to be in different units."""

_SAMPLE = 100_000
_LABELS = {"value": "value", "hob": "HOB", "floor": "floor", "hint": "hint"}


def unit_warnings(amounts: dict[str, Floats]) -> list[str]:
    """Compare each role's median with the HOBs'. A floor far below them is ordinary."""
    medians = {role: _positive_median(column) for role, column in amounts.items()}
    warnings = []
    pairs = ("hob", "value"), ("value", "hob"), ("floor", "hob"), ("hint", "hob"), ("hob", "hint")
    for large, small in pairs:
        if not (medians.get(large) and medians.get(small)):
            continue
        ratio = medians[large] / medians[small]
        if ratio < _UNIT_RATIO:
            continue
        if ratio >= 3e4:
            guess = f"if the {_LABELS[large]}s are in micros, pass --{large}-factor 1e-6"
        else:
            guess = f"--{large}-factor or --{small}-factor converts them"
        warnings.append(
            f"the median {_LABELS[large]} ({medians[large]:.6g}) is {ratio:,.0f} times the median "
            f"{_LABELS[small]} ({medians[small]:.6g}), which looks like different units; {guess}"
        )
    return warnings


def ranking_warnings(on_offer: Floats) -> list[str]:
    """`on_offer` is each row's surplus for a bidder who knew the HOB."""
    rows, largest_first = len(on_offer), np.sort(on_offer[on_offer > 0])[::-1]
    if not len(largest_first):
        return ["no row can be won at a profit: no value is above its HOB, so nothing is compared"]
    if len(largest_first) <= rows / 100:
        winnable = f"{len(largest_first):,} of {counted(rows, 'row')}"
        return [f"only {winnable} can be won at a profit; are values and HOBs in the same unit?"]
    few = int(np.searchsorted(largest_first.cumsum(), largest_first.sum() / 2)) + 1
    if few <= max(rows / 100, min(rows / 10, 10)):
        return [
            f"half of the surplus on offer lies in {few:,} of {counted(rows, 'row')},"
            " so a ranking rests on luck in those"
        ]
    return []


def ends_with_totals(values: Floats, hobs: Floats) -> bool:
    """Whether the last row is the sum of the others, as a spreadsheet's "Total" row is."""
    return all(
        np.count_nonzero(column[:-1]) >= 5  # among fewer rows it may be chance
        and bool(np.isclose(column[-1], column[:-1].sum(), rtol=1e-4, atol=0))
        for column in (values, hobs)
    )


def _positive_median(amounts: Floats) -> float:
    sample = amounts[:: 1 + len(amounts) // _SAMPLE]
    positive = sample[sample > 0]
    return float(np.quantile(positive, 0.5)) if len(positive) else 0.0
