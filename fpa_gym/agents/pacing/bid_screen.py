"""Choosing which bids to make when pending bids hold back most of the budget."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

_BINS_PER_OCTAVE = 6
_MEMORY = 1000
"""The number of recent bids that a win rate, or the mean yield, is averaged over."""
_EVEN_ODDS_SHARE = 0.1
"""With half the room in use, a bid needs this share of the mean yield."""
_HIGHEST_ODDS = 40.0
"""So a bid with four times the mean yield is made as long as there is any room."""


@dataclass
class BidScreen:
    """Passes on the bids that promise least for the money that they would hold back.

    A pending bid holds back its whole price, though most bids lose. With a small budget and late
    outcomes, hopeless bids would so use up the room. A bid's yield is its win rate × its paced
    value / its price. With the share u of the room in use, it is made only if

        yield ≥ 0.1 × u / (1 − u) × the mean yield of recent bids.

    Attributes:
        win_rates: The share of bids that won, by the bin of their price. It begins at 1.
        outcomes: The number of outcomes behind each of those.
        recent_gains: The fading sum of win rate × paced value, over the bids that were screened.
        recent_prices: The same sum of their prices.
    """

    win_rates: dict[int, float] = field(default_factory=dict)
    outcomes: dict[int, float] = field(default_factory=dict)
    recent_gains: float = 0.0
    recent_prices: float = 0.0

    def add_bid(self, paced_value: float, bid: float, weight: float = 1.0) -> None:
        """Count a bid above 0 towards the mean yield, whether or not it will be made."""
        self.recent_gains += weight * self._gain(paced_value, bid) - self.recent_gains / _MEMORY
        self.recent_prices += weight * bid - self.recent_prices / _MEMORY

    def admits(self, paced_value: float, bid: float, held: float, room: float) -> bool:
        """Return whether to make a bid above 0, while pending bids hold `held` out of `room`."""
        if held >= room:
            return False
        odds = min(held / (room - held), _HIGHEST_ODDS)
        mean_yield = self.recent_gains / self.recent_prices if self.recent_prices > 0 else 0.0
        return self._gain(paced_value, bid) / bid >= _EVEN_ODDS_SHARE * odds * mean_yield

    def record(self, bid: float, won: bool) -> None:
        """Take in the outcome of a bid above 0."""
        price_bin = _bin(bid)
        outcomes = min(self.outcomes.get(price_bin, 0) + 1, _MEMORY)
        win_rate = self.win_rates.get(price_bin, 1.0)
        self.outcomes[price_bin] = outcomes
        self.win_rates[price_bin] = win_rate + (float(won) - win_rate) / (outcomes + 1)

    def _gain(self, paced_value: float, bid: float) -> float:
        return self.win_rates.get(_bin(bid), 1.0) * paced_value


def _bin(price: float) -> int:
    return math.floor(_BINS_PER_OCTAVE * math.log2(price))
