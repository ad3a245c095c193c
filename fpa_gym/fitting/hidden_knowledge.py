"""Signs that the logger knew more than the log holds, and so bid high where the HOB was high.

The win rate then looks flat in the bid, and lower bids look better than they are. Neither check
can prove that the bids were random.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.fitting.rows import NEARLY_ALL, Rows, group_means, quantile_groups, sample

_MOST_ROWS = 500_000
_FEWEST_ROWS = 100
_FLAT_SLOPE = 0.5
"""A slope in log-odds per log bid below this is flat: doubling a bid lifts 50% to under 59%."""
_LEAST_EFFECT = 0.1
"""The least change in log-odds, over one standard deviation of the jitter, that matters."""


class _Slope(NamedTuple):
    """How the log-odds of an event change with the jitter, and the standard error of that."""

    slope: float
    error: float


def find_hidden_knowledge(
    rows: Rows, jitter: Floats, reported_on_wins: float, reported_on_losses: float
) -> str | None:
    """Return the sign that the jitter was not random, in words, or None if there is none."""
    is_usable = rows.competed & ~np.isnan(jitter)
    if rows.floors is not None:
        # Only the higher bids pass a high floor, which would tie the jitter to the HOB.
        low_bids = rows.bids * np.exp(np.nanquantile(jitter, 0.01) - jitter)
        is_usable &= rows.floors <= low_bids
    usable = np.flatnonzero(is_usable)
    usable = usable[sample(len(usable), _MOST_ROWS)]
    if len(usable) < _FEWEST_ROWS:
        return None
    rows = rows[usable]
    jitter = jitter[usable]

    if reported_on_wins or reported_on_losses:
        on_wins = reported_on_wins >= reported_on_losses
        reported_share = max(reported_on_wins, reported_on_losses)
        if _hobs_follow_jitter(rows, jitter, on_wins, reported_share):
            return "the reported HOBs move with the bids, among rows that look alike"
        if reported_share >= NEARLY_ALL:
            return None
    wins = _slope(rows.values, jitter, rows.won.astype(float))
    if wins.slope + 2 * wins.error < _FLAT_SLOPE:
        return "higher bids hardly won more often, among rows that look alike"
    if _wins_fall_somewhere(rows, jitter):
        return "some higher bids won less often than lower ones, among rows that look alike"
    return None


def _wins_fall_somewhere(rows: Rows, jitter: Floats) -> bool:
    """Test whether the win rate falls over some stretch of the jitter, for some of the values."""
    won = rows.won.astype(float)
    value_groups = quantile_groups(rows.values, 4)
    for value_group in np.unique(value_groups):
        members = np.flatnonzero(value_groups == value_group)
        quarters = quantile_groups(jitter[members], 4)
        for first in range(3):
            half = members[(quarters == first) | (quarters == first + 1)]
            if len(half) >= _FEWEST_ROWS:
                found = _slope(rows.values[half], jitter[half], won[half])
                if found.slope < -4.5 * found.error:
                    return True
    return False


def _hobs_follow_jitter(rows: Rows, jitter: Floats, on_wins: bool, reported_share: float) -> bool:
    """Test whether a fixed multiple of the usual bid wins as often, whatever the jitter was.

    HOBs on wins show that for all rows that bid above the multiple, and HOBs on losses for all
    that bid below it.
    """
    cut = np.quantile(jitter, 0.25 if on_wins else 0.75)
    prices = rows.bids * np.exp(cut - jitter)
    if on_wins:
        shown = jitter >= cut
        differs = rows.has_hob & rows.won & (rows.highest_hobs <= prices)
    else:
        shown = jitter <= cut
        differs = rows.has_hob & ~rows.won & (rows.lowest_hobs > prices)
    found = _slope(rows.values[shown], jitter[shown], differs[shown] / reported_share)
    is_certain = abs(found.slope) > 4 * found.error
    return bool(is_certain and abs(found.slope) * np.std(jitter) > _LEAST_EFFECT)


def _slope(values: Floats, jitter: Floats, events: Floats) -> _Slope:
    """Regress events on the jitter among rows of similar value, and scale that to log-odds."""
    groups = quantile_groups(values, int(np.clip(len(values) // 200, 1, 30)))
    rates = group_means(groups, events)
    departures = jitter - group_means(groups, jitter)
    information = np.sum(departures**2 * np.maximum(rates * (1 - rates), 0))
    if information <= 1e-9:
        return _Slope(0.0, np.inf)
    products = departures * (events - rates)
    return _Slope(products.sum() / information, np.sqrt(np.sum(products**2)) / information)
