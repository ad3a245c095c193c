"""Repeated auctions among many bidders, each under rules of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpa_gym.auction.checks import Floats, check_count, check_unit
from fpa_gym.auction.distributions import UNIFORM, ValueDistributions
from fpa_gym.auction.first_price import Outcome, decide
from fpa_gym.auction.limits import Limits
from fpa_gym.auction.referee import Referee, Rules
from fpa_gym.utils.errors import UsageError

BLOCK = 1024
"""Rounds that are drawn at once. Changing it changes seeded sequences."""


def seat_names(bidders: int) -> list[str]:
    """Return the bidders' names: `bidder_0`, `bidder_1` and so on."""
    return [f"bidder_{seat}" for seat in range(check_count("bidders", bidders))]


def for_each_seat(name: str, given: Any, bidders: int, default: Any = None) -> list[Any]:
    """Expand the option `name` into a list with one setting for each seat.

    `given` is one setting for all, a list with one for each, or a mapping by the seats' names.
    A seat that the mapping leaves out gets `default`.
    """
    if isinstance(given, Mapping):
        if unknown := set(given) - set(seat_names(bidders)):
            raise UsageError(
                f"{name} names {unknown.pop()!r}, but the bidders are bidder_0 to"
                f" bidder_{bidders - 1}"
            )
        return [given.get(seat, default) for seat in seat_names(bidders)]
    settings = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(settings) == 1:
        return settings * bidders
    if len(settings) != bidders:
        raise UsageError(
            f"{name} needs one setting, or one for each of {bidders} bidders; got {len(settings)}"
        )
    return settings


class Seats:
    """The bidders' places in a repeated auction: draws their values, and settles their bids.

    The arguments are those of `fpa_gym.multi.parallel_env`. Call `begin` before each episode.

    Attributes:
        laws: The joint distribution of the values.
        rules: Each seat's rules.
        referees: Each seat's referee.
        is_plain: Whether all have full feedback, no delay and no limits, and need no referee.
    """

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
        feedbacks = for_each_seat("feedback", feedback, count, "full")
        delays = for_each_seat("delay", delay, count, 0)
        budgets = for_each_seat("budget", budget, count)
        rois = for_each_seat("roi", roi, count)
        objectives = for_each_seat("objective", objective, count, "surplus")
        self.rules = [
            Rules(
                feedbacks[seat], delays[seat], Limits(budgets[seat], rois[seat], objectives[seat])
            )
            for seat in range(count)
        ]
        self.is_plain = all(rules == Rules() for rules in self.rules)
        self.referees = [Referee(rules) for rules in self.rules]
        self._seeds: np.random.SeedSequence | None = None

    def begin(self, seed: int | None = None) -> None:
        """Start an episode. Without a seed, it follows from the last seed given."""
        if seed is not None:
            self._seeds = np.random.SeedSequence(check_count("seed", seed, least=0))
        elif self._seeds is None:
            self._seeds = np.random.SeedSequence()
        # Values, ties and feedback have separate streams, so that no bid changes a later value.
        self._rng, tie_rng, feedback_rng = map(np.random.default_rng, self._seeds.spawn(3))
        self.toss = tie_rng.integers
        for referee in self.referees:
            referee.begin(int(feedback_rng.integers(2**63)))

    def draw(self, rounds_left: int) -> Floats:
        """Return the values of the next block of rounds, of shape (rounds, seats)."""
        return self.laws.draw(self._rng, min(rounds_left, BLOCK))

    def settle(self, values: list[float], bids: list[float]) -> tuple[int, list[Outcome | None]]:
        """Decide one auction. A bid that could break a limit is lowered in `bids` itself.

        Returns:
            The winner's seat, or -1 if there is none, and the outcome that reaches each seat now.
        """
        if self.is_plain:
            winner, second, highest = decide(bids, self.reserve, self.toss)
            return winner, [
                Outcome(values[seat], bid, seat == winner, second if seat == winner else highest)
                for seat, bid in enumerate(bids)
            ]

        for seat, referee in enumerate(self.referees):
            bids[seat] = referee.allow(values[seat], bids[seat])
        winner, second, highest = decide(bids, self.reserve, self.toss)
        arrived = []
        for seat, referee in enumerate(self.referees):
            won = seat == winner
            arrived.append(
                referee.report(values[seat], bids[seat], won, second if won else highest)
            )
        return winner, arrived
