"""The figures by which a user checks that a log was understood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.auction.features import Categories, Column
from fpa_gym.logs.log import Log
from fpa_gym.utils.wording import quoted


class Spread(NamedTuple):
    least: float
    median: float
    mean: float
    percentile_99: float
    largest: float


@dataclass(frozen=True)
class LogSummary:
    """Amounts are in the log's money, unclipped; shares are fractions of all rows.

    `price_points` holds the commonest HOBs that repeat, each with its share. A correlation is
    between value and HOB, and None where either is constant.
    """

    values: Spread
    hobs: Spread
    winnable_share: float
    tie_share: float
    correlation: float | None
    rank_correlation: float | None
    distinct_hobs: int
    price_points: list[tuple[float, float]]


def summarize(log: Log, price_points: int = 5) -> LogSummary:
    values, hobs = log.money_values, log.money_hobs
    prices, counts = np.unique(hobs, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:price_points]
    return LogSummary(
        values=_spread(values),
        hobs=_spread(hobs),
        winnable_share=float(np.mean(values > hobs)),
        tie_share=float(np.mean(values == hobs)),
        correlation=correlation(values, hobs),
        rank_correlation=correlation(ranks(values), ranks(hobs)),
        distinct_hobs=len(prices),
        price_points=[
            (float(prices[i]), float(counts[i] / len(log))) for i in commonest if counts[i] > 1
        ],
    )


def _spread(amounts: Floats) -> Spread:
    least, median, high, largest = np.quantile(amounts, [0, 0.5, 0.99, 1]).tolist()
    return Spread(least, median, float(np.sum(amounts / len(amounts))), high, largest)


def ranks(amounts: Floats) -> Floats:
    """Equal amounts share the mean of their ranks."""
    _, groups, counts = np.unique(amounts, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[groups]


def correlation(first: Floats, second: Floats) -> float | None:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    # Dividing first keeps the squares of huge amounts finite.
    return float(np.corrcoef(first / first.max(), second / second.max())[0, 1])


def describe_feature(column: Column, hobs: Floats) -> str:
    if isinstance(column, Categories):
        present = column.codes >= 0
        shares = (
            f"{quoted(column.labels[code])} ({n / len(column):.1%})"
            for code, n in column.commonest(3)
        )
        about = (
            f"category, {len(np.unique(column.codes[present])):,} distinct; commonest"
            f" {', '.join(shares)}"
        )
    elif (present := ~np.isnan(column)).any():
        least, median, largest = np.quantile(column[present], [0, 0.5, 1])
        about = f"number from {least:.6g} to {largest:.6g}, median {median:.6g}"
        if (with_hob := correlation(ranks(column[present]), ranks(hobs[present]))) is not None:
            about += f"; correlation with the HOB {with_hob:.3f}, by rank"
    if not present.any():
        return "always empty"
    return about + f"; {1 - present.mean():.1%} empty" * (not present.all())
