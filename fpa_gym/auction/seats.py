"""Repeated auctions among many bidders, each under rules of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpa_gym.auction.checks import Floats, check_count, check_unit
from fpa_gym.auction.distributions import UNIFORM, ValueDistributions
from fpa_gym.auction.limits import Limits
from fpa_gym.auction.referee import Referee, Rules
from fpa_gym.auction.rule import Outcome, decide
from fpa_gym.utils.errors import UsageError

BLOCK = 1024
"""Rounds that are drawn at once. Changing it changes seeded sequences."""


def seat_names(bidders: int) -> list[str]:
    return [f"bidder_{seat}" for seat in range(check_count("bidders", bidders))]


def for_each_seat(name: str, given: Any, bidders: int, default: Any = None) -> list[Any]:
    """From one setting for all, a list with one for each, or a mapping from some seats' names."""
    if isinstance(given, Mapping):
        if strangers := set(given) - set(seat_names(bidders)):
            raise UsageError(
                f"{name} names {strangers.pop()!r}, but the bidders are bidder_0 to"
                f" bidder_{bidders - 1}"
            )
        return [given.get(seat, default) for seat in seat_names(bidders)]
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(listed) not in (1, bidders):
        raise UsageError(
            f"{name} needs one setting, or one for each of {bidders} bidders; got {len(listed)}"
        )
    return listed * (bidders // len(listed))


class Seats:
    """The arguments are those of `fpa_gym.multi.parallel_env`. Call `begin` before each episode."""

    def __init__(
        self,
        bidders: int,
        values: Any = UNIFORM,
        common: float = 0.0,
        reserve: float = 0.0,
        feedback: Any = "full",
        delay: Any = 0,
        budget: Any = None,
        roi: Any = None,
        objective: Any = "surplus",
    ) -> None:
        count = check_count("bidders", bidders)
        self.laws = ValueDistributions(for_each_seat("values", values, count, UNIFORM), common)
        self.reserve = check_unit("reserve", reserve)
        columns = (
            for_each_seat("feedback", feedback, count, "full"),
            for_each_seat("delay", delay, count, 0),
            for_each_seat("budget", budget, count),
            for_each_seat("roi", roi, count),
            for_each_seat("objective", objective, count, "surplus"),
        )
        self.rules = [Rules(*own[:2], Limits(*own[2:])) for own in zip(*columns, strict=True)]
        self.is_plain = all(rules == Rules() for rules in self.rules)
        self.referees = [Referee(rules) for rules in self.rules]
        self._seeds: np.random.SeedSequence | None = None

    def begin(self, seed: int | None = None) -> None:
        """Values, ties and each bidder's coins have streams of their own, so bids move no value."""
        if seed is not None or self._seeds is None:
            self._seeds = np.random.SeedSequence(
                None if seed is None else check_count("seed", seed, 0)
            )
        self._rng, ties, coins = map(np.random.default_rng, self._seeds.spawn(3))
        self.toss = ties.integers
        for referee in self.referees:
            referee.begin(int(coins.integers(2**63)))

    def draw(self, rounds_left: int) -> Floats:
        """The next block of values, by round and seat."""
        return self.laws.draw(self._rng, min(rounds_left, BLOCK))

    def settle(self, values: list[float], bids: list[float]) -> tuple[int, list[Outcome | None]]:
        """Lowers `bids` to what is allowed. Returns the winner or -1, and what each is told."""
        for seat, referee in enumerate(() if self.is_plain else self.referees):
            bids[seat] = referee.allow(values[seat], bids[seat])
        winner, second, highest = decide(bids, self.reserve, self.toss)
        if self.is_plain:
            return winner, [
                Outcome(values[seat], bid, seat == winner, second if seat == winner else highest)
                for seat, bid in enumerate(bids)
            ]
        return winner, [
            referee.tell(value, bid, seat == winner, second if seat == winner else highest)
            for seat, (referee, value, bid) in enumerate(
                zip(self.referees, values, bids, strict=True)
            )
        ]
