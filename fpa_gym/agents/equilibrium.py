"""The bidder of the textbooks."""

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

    Its own go up to `top`, and the others' to `rival_top`, which is the same unless given. In a
    tournament, plain `equilibrium` gets the market's settings.
    """

    bidders: int = 2
    reserve: float = 0.0
    top: float = 1.0
    rival_top: float | None = None

    feedbacks = FEEDBACKS

    def _make_tables(self) -> Tables:
        others = self.top if self.rival_top is None else self.rival_top
        for name, top in (("top", self.top), ("rival_top", others)):
            check_positive(name, check_unit(name, top))
        if others != self.top and (self.bidders != 2 or self.reserve):
            raise UsageError("with unequal tops, a closed form needs two bidders and no reserve")
        tops = (self.top, *[others] * (check_count("bidders", self.bidders) - 1))
        self._equilibrium = Equilibrium(tops, check_unit("reserve", self.reserve))
        return {}

    def _bid(self, value: float, draw: float) -> float:
        return float(self._equilibrium.bids(0, value))

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        pass
