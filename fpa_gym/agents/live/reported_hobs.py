"""Checks on what an exchange reports as the HOB."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

_PRECISION = 1e-6
"""Prices that differ by less than this share are equal. A 32-bit float keeps about that much."""

_MEMORY = 1000
"""About how many of the latest reports the evidence rests on."""
_TIMES_MORE_THAN_TIES = 3
_FEWEST_ECHOES = 30
_LEAST_SHARE_OF_LOSSES = 0.05


def contradicts_loss(price: float, hob: float) -> bool:
    """Return whether a bid of `price` cannot have lost against this HOB.

    A HOB of 0 never beats a bid. It is how protobuf reads a number that is absent.
    """
    return hob == 0 or hob < price * (1 - _PRECISION)


def is_same_price(first: float, second: float) -> bool:
    """Return whether two prices are equal, as far as a notice can tell."""
    return abs(first - second) <= _PRECISION * max(first, second)


class EchoDetector:
    """Notices an exchange that reports the second-highest bid in place of the HOB.

    After a loss, the second-highest bid is often our own: an echo. A lost tie looks the same, so
    echoes are compared with the ties that are to be expected, by the largest of three estimates:

    - If HOBs cluster on a few prices, a bid ties as often as its price is a reported HOB.
    - If they are spread smoothly, a bid ties as often as it loses by exactly one tick.
    - If the bidder can predict them, it ties about as often as it wins by exactly one tick.

    A learner also ties on purpose until it hears that ties lose, so the bids that it made by then
    are no evidence. All counts fade, so the verdict follows an exchange that changes its ways.

    Args:
        tick: The step between prices, in money.
    """

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._losses = 0.0
        self._echoes = 0.0
        self._ties_on_common_prices = 0.0
        self._losses_by_one_tick = 0.0
        self._wins_by_one_tick = 0.0
        self._reports_to_skip: int | None = None
        """How many more reports may be of bids that tied on purpose; None before any tie."""
        self._recent_hobs: deque[int] = deque()
        """In ticks, and without the echoes."""
        self._times_reported: Counter[int] = Counter()

    def observe(self, price: float, won: bool, hob: float, bids_under_way: int) -> None:
        """Take in a bid's price, whether it won, and the HOB that was reported.

        `bids_under_way` is the number of other bids whose outcomes are still to come.
        """
        is_echo = not won and is_same_price(price, hob)
        if is_echo and self._reports_to_skip is None:
            # It takes one more round trip until each price has been heard of as losing a tie.
            self._reports_to_skip = 2 * bids_under_way
        if self._reports_to_skip:
            self._reports_to_skip -= 1
            return

        price_ticks = self._in_ticks(price)
        hob_ticks = self._in_ticks(hob)
        if self._recent_hobs:
            share_at_price = self._times_reported[price_ticks] / len(self._recent_hobs)
            self._ties_on_common_prices += share_at_price

        if is_echo:
            self._echoes += 1
        else:
            self._remember(hob_ticks)
        if not won:
            self._losses += 1
            if hob_ticks == price_ticks + 1:
                self._losses_by_one_tick += 1
        elif hob_ticks == price_ticks - 1:
            self._wins_by_one_tick += 1
        self._fade()

    def is_echoing(self) -> bool:
        """Return whether losses report our own bid far more often than ties could explain."""
        expected_ties = max(
            self._ties_on_common_prices, self._losses_by_one_tick, self._wins_by_one_tick
        )
        return (
            self._echoes > _TIMES_MORE_THAN_TIES * expected_ties + _FEWEST_ECHOES
            and self._echoes > _LEAST_SHARE_OF_LOSSES * self._losses
        )

    def to_json(self) -> dict[str, Any]:
        """Return the evidence as plain data."""
        return {
            "losses": self._losses,
            "echoes": self._echoes,
            "ties_on_common_prices": self._ties_on_common_prices,
            "losses_by_one_tick": self._losses_by_one_tick,
            "wins_by_one_tick": self._wins_by_one_tick,
            "reports_to_skip": self._reports_to_skip,
            "recent_hobs": list(self._recent_hobs),
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take over what `to_json` returned."""
        self._losses = float(stored["losses"])
        self._echoes = float(stored["echoes"])
        self._ties_on_common_prices = float(stored["ties_on_common_prices"])
        self._losses_by_one_tick = float(stored["losses_by_one_tick"])
        self._wins_by_one_tick = float(stored["wins_by_one_tick"])
        if stored["reports_to_skip"] is not None:
            self._reports_to_skip = int(stored["reports_to_skip"])
        for hob_ticks in stored["recent_hobs"]:
            self._remember(int(hob_ticks))

    def _in_ticks(self, price: float) -> int:
        return round(min(price / self._tick, 1e18))  # A stray huge price must not overflow.

    def _remember(self, hob_ticks: int) -> None:
        self._recent_hobs.append(hob_ticks)
        self._times_reported[hob_ticks] += 1
        if len(self._recent_hobs) > _MEMORY:
            oldest = self._recent_hobs.popleft()
            self._times_reported[oldest] -= 1
            if self._times_reported[oldest] == 0:
                del self._times_reported[oldest]

    def _fade(self) -> None:
        kept = 1 - 1 / _MEMORY
        self._losses *= kept
        self._echoes *= kept
        self._ties_on_common_prices *= kept
        self._losses_by_one_tick *= kept
        self._wins_by_one_tick *= kept
