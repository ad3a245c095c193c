"""The settings of a tournament."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fpa_gym.auction import check_count
from fpa_gym.auction.distributions import UNIFORM
from fpa_gym.auction.seats import Seats, for_each_seat
from fpa_gym.utils.errors import UsageError

LATE_PART = 5
"""The late figures are of the last fifth of the rounds."""
_BY_SEAT = {
    "values": UNIFORM,
    "feedback": "full",
    "delay": 0,
    "budget": None,
    "roi": None,
    "objective": "surplus",
}


@dataclass(kw_only=True)
class Tournament:
    """`agents` take the `bidders` seats in turn, and play the seeds 0 to `seeds` - 1.

    By default each agent has one seat, or two if it is alone. The market's settings are those of
    `fpa_gym.multi.parallel_env`.
    """

    agents: Sequence[str] = ("shader", "sew", "linear_shading")
    bidders: int = 0
    horizon: int = 10_000
    seeds: int = 3
    values: Any = UNIFORM
    common: float = 0.0
    reserve: float = 0.0
    feedback: Any = "full"
    delay: Any = 0
    budget: Any = None
    roi: Any = None
    objective: Any = "surplus"

    def __post_init__(self) -> None:
        named = [self.agents] if isinstance(self.agents, str) else list(self.agents)
        if not named or not all(isinstance(spec, str | os.PathLike) for spec in named):
            raise UsageError(f"agents must be a list of specs, got {self.agents!r}")
        self.agents = [os.fspath(spec) for spec in named]
        self.bidders = check_count("bidders", self.bidders or max(len(named), 2), least=len(named))
        self.horizon, self.seeds = (
            check_count("horizon", self.horizon),
            check_count("seeds", self.seeds),
        )
        for name, default in _BY_SEAT.items():  # so that two ways of saying the same compare equal
            own = for_each_seat(name, getattr(self, name), self.bidders, default)
            setattr(self, name, own if any(each != own[0] for each in own) else own[0])
        self.seats()

    @property
    def specs(self) -> list[str]:
        """By seat."""
        return [self.agents[seat % len(self.agents)] for seat in range(self.bidders)]

    @property
    def late_start(self) -> int:
        return self.horizon - max(self.horizon // LATE_PART, 1)

    def seats(self) -> Seats:
        by_seat = {name: getattr(self, name) for name in _BY_SEAT}
        return Seats(self.bidders, common=self.common, reserve=self.reserve, **by_seat)
