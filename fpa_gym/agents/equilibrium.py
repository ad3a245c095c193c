"""The Bayes-Nash equilibrium of the textbooks, as a bidder. Its formulas are in `auction`."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import FEEDBACKS, check_count, check_positive, check_unit
from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class EquilibriumBidder(BuiltInAgent):
    """Plays the equilibrium among `bidders` whose values are uniform from 0. It does not learn.

    This is the textbook Bayes-Nash equilibrium for independent private values. With n equal bidders
    and no reserve, it bids (n - 1) / n of the value. In a tournament, plain `equilibrium` gets the
    market's settings.

    Args:
        horizon: Has no effect on its bids.
        seed: Has no effect on its bids.
        bidders: How many bid in each auction, with this one.
        reserve: The seller's reserve price, from 0 to 1. At a lower value it bids 0.
        top: The upper end of its own values, above 0 and at most 1.
        rival_top: The upper end of the others' values, by default the same as `top`.

    Raises:
        UsageError: If a setting is out of range, or if the tops differ and there is a reserve or
            there are not two bidders. No closed form covers that.

    >>> EquilibriumBidder(seed=0, bidders=4).bid(0.5)
    0.375
    """

    bidders: int = 2
    reserve: float = 0.0
    top: float = 1.0
    rival_top: float | None = None

    feedbacks = FEEDBACKS

    def _make_tables(self) -> Tables:
        rival_top = self.top if self.rival_top is None else self.rival_top
        for name, top in (("top", self.top), ("rival_top", rival_top)):
            check_positive(name, check_unit(name, top))
        if rival_top != self.top and (self.bidders != 2 or self.reserve):
            raise UsageError("with unequal tops, a closed form needs two bidders and no reserve")
        rivals = check_count("bidders", self.bidders) - 1
        tops = (self.top,) + (rival_top,) * rivals
        self._equilibrium = Equilibrium(tops, check_unit("reserve", self.reserve))
        return {}

    def _bid(self, value: float, draw: float) -> float:
        return float(self._equilibrium.bids(seat=0, values=value))

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        pass
