"""Describing the logged bids in the table's own terms: a tick, and a line in the value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.fitting.rows import sample
from fpa_gym.fitting.table import round_to_tick

_TICKS = [float(f"{digit}e{power}") for power in range(6, -10, -1) for digit in (5, 1)]
_FEWEST_PRICES = 20


class Line(NamedTuple):
    """The bid `intercept + slope × value`."""

    intercept: float
    slope: float

    def at(self, values: Floats) -> Floats:
        """Return the bid for each value."""
        return self.intercept + self.slope * values


def find_tick(prices: Floats) -> float | None:
    """Return the largest round step of which all prices are multiples, or None if there is none."""
    distinct = np.unique(prices[sample(len(prices), 100_000)])
    distinct = distinct[(distinct > 0) & np.isfinite(distinct)]
    if len(distinct) < _FEWEST_PRICES:  # A buyer that always bids 2 or 3 can still bid 2.50.
        return None
    for tick in _TICKS:
        if np.array_equal(round_to_tick(distinct, tick), distinct):
            # A step this small changes no outcome, and would only clutter the table.
            return tick if tick > 1e-7 * np.median(distinct) else None
    return None


def find_steps(values: Floats, bids: Floats, most: int) -> list[float]:
    """Return up to `most` values at which the bid jumps, as it does if it came from a table."""
    order = np.argsort(values)
    values = values[order]
    bids = bids[order]
    # A jump is a change in the bid far beyond what the change in the value explains.
    jumps = np.abs(np.diff(bids)) - 0.02 * bids[1:] - 5 * np.diff(values) * bids[1:] / values[1:]
    places = np.flatnonzero(jumps > 0)
    if len(places) > most:  # So many jumps come from ticks or features, and not from a table.
        return []
    return [rounded((values[place] + values[place + 1]) / 2, 8) for place in places]


def fit_line(values: Floats, bids: Floats, tick: float | None) -> Line:
    """Return the simplest line that best gives these bids, all above 0, from these values."""
    share = float(np.median(bids / values))
    lines = [Line(0.0, rounded(share, 2)), Line(0.0, rounded(share))]
    lines.append(Line(rounded(float(np.median(bids)), 9), 0.0))
    if np.ptp(values) > 1e-6 * values.max():
        slope, intercept = np.polyfit(values, bids, 1, w=1 / bids)
        if slope >= 0:
            lines.append(Line(rounded(intercept), rounded(slope)))
    errors = [np.abs(round_to_tick(line.at(values), tick) / bids - 1).mean() for line in lines]
    # A simpler line may miss a few bids by a tick, where the logger rounded halves another way.
    allowed = 1.02 * min(errors) + 0.1 * (tick or 0.0) / bids.mean()
    return next(line for line, error in zip(lines, errors, strict=True) if error <= allowed)


def rounded(number: float, digits: int = 6) -> float:
    """Round to few enough significant digits that a spreadsheet saves the number unchanged."""
    return float(f"{number:.{digits}g}")


def rounded_up(number: float) -> float:
    """Round to six significant digits, but never down, so that a bid still wins its ties."""
    nearest = rounded(number)
    if nearest >= number:
        return nearest
    return rounded(nearest + 10 ** (np.floor(np.log10(nearest)) - 5))
