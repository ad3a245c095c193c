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
    """The distribution of a column of amounts, in the log's money."""

    least: float
    median: float
    mean: float
    percentile_99: float
    largest: float


@dataclass(frozen=True)
class LogSummary:
    """What `summarize` returns. Amounts are in the log's money, unclipped.

    Args:
        values: The distribution of the values.
        hobs: The distribution of the HOBs.
        winnable_share: The share of rows whose value is above the HOB.
        tie_share: The share of rows whose value equals the HOB.
        correlation: Pearson's correlation of value and HOB; None if either is constant.
        rank_correlation: Spearman's correlation of the same.
        distinct_hobs: How many different HOBs there are.
        price_points: The commonest HOBs that repeat, each with its share of the rows.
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
    """Compute the figures that `fpa-gym inspect` shows.

    Args:
        log: A log from `load_log`.
        price_points: How many of the commonest HOBs to list.

    Returns:
        The distributions of the values and HOBs in money, and how the two relate.

    Example:
        >>> from fpa_gym.logs import load_log
        >>> summarize(load_log(([2.0, 4.0], [3.0, 3.0]))).winnable_share
        0.5
    """
    values, hobs = log.money_values, log.money_hobs
    prices, counts = np.unique(hobs, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:price_points]
    return LogSummary(
        values=spread_of(values),
        hobs=spread_of(hobs),
        winnable_share=float(np.mean(values > hobs)),
        tie_share=float(np.mean(values == hobs)),
        correlation=correlation(values, hobs),
        rank_correlation=correlation(ranks(values), ranks(hobs)),
        distinct_hobs=len(prices),
        price_points=[
            (float(prices[i]), float(counts[i] / len(log))) for i in commonest if counts[i] > 1
        ],
    )


def spread_of(amounts: Floats) -> Spread:
    """Return the distribution of one or more amounts."""
    least, median, high, largest = np.quantile(amounts, [0, 0.5, 0.99, 1]).tolist()
    return Spread(least, median, float(np.sum(amounts / len(amounts))), high, largest)


def ranks(amounts: Floats) -> Floats:
    """Return each amount's rank, from 1 up. Equal amounts share the mean of their ranks."""
    _, groups, counts = np.unique(amounts, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[groups]


def correlation(first: Floats, second: Floats) -> float | None:
    """Return Pearson's correlation of amounts that are not negative; None if one is constant."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    # Dividing first keeps the squares of huge amounts finite.
    return float(np.corrcoef(first / first.max(), second / second.max())[0, 1])


def describe_feature(column: Column, hobs: Floats) -> str:
    """Return one line on a feature's kind and its cells. A HOB that is not known is NaN."""
    present = column.codes >= 0 if isinstance(column, Categories) else ~np.isnan(column)
    if not present.any():
        return "always empty"
    if isinstance(column, Categories):
        shares = ", ".join(
            f"{quoted(column.labels[code])} ({count / len(column):.1%})"
            for code, count in column.commonest(3)
        )
        about = f"category, {len(np.unique(column.codes[present])):,} distinct; commonest {shares}"
    else:
        least, median, largest = np.quantile(column[present], [0, 0.5, 1])
        about = f"number from {least:.6g} to {largest:.6g}, median {median:.6g}"
        both = present & ~np.isnan(hobs)
        with_hob = correlation(ranks(column[both]), ranks(hobs[both])) if both.any() else None
        if with_hob is not None:
            about += f"; correlation with the HOB {with_hob:.3f}, by rank"
    if not present.all():
        about += f"; {1 - present.mean():.1%} empty"
    return about
