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
"""The settings that each seat can have for itself, with their defaults."""


@dataclass(kw_only=True)
class Tournament:
    """The settings of a tournament, in which agents bid against each other in one auction.

    `values`, `feedback`, `delay`, `budget`, `roi` and `objective` take one setting for all seats,
    or a list with one for each. The market is that of `fpa_gym.multi.parallel_env`.

    Args:
        agents: The agents' specs, which take the seats in turn. Copies are allowed.
        bidders: The number of seats. With 0, each agent has one, and a lone agent has two.
        horizon: The number of rounds.
        seeds: The number of seeds, which are 0 to `seeds` - 1.
        values: The distribution of a seat's values on [0, 1], such as "beta(2,5)".
        common: The share of each value that is one uniform draw for all seats.
        reserve: The least bid that can win.
        feedback: Which HOBs are reported to a seat, such as "full", "censored" or "binary".
        delay: The number of rounds by which a seat's outcomes arrive late.
        budget: The most that a seat may spend in a seed, or None.
        roi: A seat's least ratio of value won to spend, or None.
        objective: What a win earns under a limit: "surplus" (value less bid) or "value".

    Raises:
        UsageError: If a setting is out of range, or a list does not fit the number of seats.

    Example:
        >>> Tournament(agents=["sew", "shade"], bidders=3).specs
        ['sew', 'shade', 'sew']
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
        if not self.bidders:
            self.bidders = max(len(named), 2)
        self.bidders = check_count("bidders", self.bidders, least=len(named))
        self.horizon = check_count("horizon", self.horizon)
        self.seeds = check_count("seeds", self.seeds)

        # A setting that all seats share is kept once, so that equal tournaments compare equal.
        for name, default in _BY_SEAT.items():
            by_seat = for_each_seat(name, getattr(self, name), self.bidders, default)
            is_shared = all(setting == by_seat[0] for setting in by_seat)
            setattr(self, name, by_seat[0] if is_shared else by_seat)
        self.seats()  # Building the market checks its settings.

    @property
    def specs(self) -> list[str]:
        """The spec of each seat's agent."""
        return [self.agents[seat % len(self.agents)] for seat in range(self.bidders)]

    @property
    def late_start(self) -> int:
        """The first round of the late figures, counted from 0."""
        return self.horizon - max(self.horizon // LATE_PART, 1)

    def seats(self) -> Seats:
        """Return a new market with these settings, which draws values and settles rounds."""
        by_seat = {name: getattr(self, name) for name in _BY_SEAT}
        return Seats(self.bidders, common=self.common, reserve=self.reserve, **by_seat)
