"""The figures by which a user checks that a log was understood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.logs.log import Log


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
        correlation=_correlation(values, hobs),
        rank_correlation=_correlation(_ranks(values), _ranks(hobs)),
        distinct_hobs=len(prices),
        price_points=[
            (float(prices[i]), float(counts[i] / len(log))) for i in commonest if counts[i] > 1
        ],
    )


def _spread(amounts: Floats) -> Spread:
    least, median, high, largest = np.quantile(amounts, [0, 0.5, 0.99, 1]).tolist()
    return Spread(least, median, float(np.sum(amounts / len(amounts))), high, largest)


def _ranks(amounts: Floats) -> Floats:
    """Equal amounts share the mean of their ranks."""
    _, groups, counts = np.unique(amounts, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[groups]


def _correlation(first: Floats, second: Floats) -> float | None:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    # Dividing first keeps the squares of huge amounts finite.
    return float(np.corrcoef(first / first.max(), second / second.max())[0, 1])
