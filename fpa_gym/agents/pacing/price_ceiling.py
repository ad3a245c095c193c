"""The protection against overpaying, which all pacers share.

Under the value objective, money that is left over is worth nothing. So a controller that is behind
its plan raises its multiplier without end, though higher bids win no more. Values cannot bound the
bids, since they may be in another unit, such as click rates. The market's own prices do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_HEADROOM = 2.0
"""A bid may be this many times the highest price that the market is known to ask."""
_PACED_HEADROOM = 16.0
"""The mean paced value may be this many times that price. Low values then reach it too."""
_PERIOD = 0.02
"""The share of the campaign in which losses without a HOB can double the known price."""
_HOBS_TO_FORGET = 50
"""A period with this many HOBs replaces what was known, so that one stray HOB does not last."""
_LEAST_PROBE = 0.005
"""The share of the budget that a bid may always reach in search of a price that wins."""
_SEARCH_GROWTH = 1.1


@dataclass
class PriceCeiling:
    """The highest price that the market is known to ask, and the bids that it justifies.

    A reported HOB is such a price. A bid that lost with no HOB is weaker evidence, since an outage
    or a filtered ad loses at any price. It therefore counts only up to `_probe_limit`.

    Attributes:
        price: The highest known price, or 0 before there is any evidence.
        has_hob: Whether a HOB has been reported.
        has_won: Whether a bid has won.
        last_win: The time of the last win, as a share of the campaign.
        period_start: The time at which this period began.
        period_price: The highest price that this period has shown.
        period_hobs: The number of HOBs in this period.
        earlier_price: What `price` was when the last period ended.
    """

    price: float = 0.0
    has_hob: bool = False
    has_won: bool = False
    last_win: float = 0.0
    period_start: float = 0.0
    period_price: float = 0.0
    period_hobs: int = 0
    earlier_price: float = 0.0

    def highest_bid(self, worth: float) -> float:
        """Return the highest justified bid. One of at most `worth` needs no evidence."""
        return max(worth, _HEADROOM * self.price)

    def highest_multiplier(self, mean_value: float) -> float:
        """Return the multiplier above which nothing more is won, so that none winds up past it."""
        if mean_value == 0 or self.price == 0:
            return 1.0
        enough = _PACED_HEADROOM * self.price / mean_value
        return max(enough, 1e-100 if self.has_hob else 1.0)

    def record(self, bid: float, won: bool, hob: float, time: float, budget: float | None) -> None:
        """Take in an outcome, whose HOB is NaN if it was not reported."""
        if time >= self.period_start + _PERIOD:
            self._begin_period(time)
        if won:
            self.has_won = True
            self.last_win = time
        if not math.isnan(hob):
            if not self.has_hob:  # The first real price replaces the guesses.
                self.has_hob = True
                self.price = self.period_price = self.earlier_price = 0.0
            self.period_hobs += 1
            self._raise_to(hob)
        elif not won:
            if not (self.has_won or self.has_hob):
                # Late outcomes are of old bids, which alone would make the search very slow.
                bid = max(bid, _SEARCH_GROWTH * self.price)
            self._raise_to(min(bid, self._probe_limit(time, budget)))

    def _probe_limit(self, time: float, budget: float | None) -> float:
        """Return the highest price that a loss without a HOB can establish.

        The bids that it justifies stay within a share of the budget. That share is small unless
        nothing has been won for long, as when the budget buys only a few wins: it is the square of
        that time. And once the market's prices are known, they can only double in a period.
        """
        limit = 1e100
        if budget is not None:
            limit = budget * max((time - self.last_win) ** 2, _LEAST_PROBE) / _HEADROOM
        if self.earlier_price > 0 and (self.has_won or self.has_hob):
            limit = min(limit, 2 * self.earlier_price)
        return limit

    def _raise_to(self, price: float) -> None:
        if price > self.period_price:
            self.period_price = price
            self.price = max(self.price, price)

    def _begin_period(self, time: float) -> None:
        if self.period_hobs >= _HOBS_TO_FORGET:
            self.price = self.period_price
        self.earlier_price = self.price
        self.period_start = time
        self.period_price = 0.0
        self.period_hobs = 0
