"""The rules of an episode, and applying them round by round."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from fpa_gym.auction.checks import check_count
from fpa_gym.auction.feedback import DISCLOSURES, Disclosures, check_feedback, is_reported
from fpa_gym.auction.first_price import Outcome, wins
from fpa_gym.auction.limits import Account, Limits

Item = TypeVar("Item")
OutcomeArrays = tuple[Any, ...]
"""The four fields of `Outcome`, each as an array over several environments."""

# A market's rounds must not depend on the feedback, so the coins have a stream of their own.
_COIN_STREAM = 0xC01


@dataclass(frozen=True)
class Rules:
    """The rules that a bidder plays under: what it observes, how late, and what it may spend.

    Args:
        feedback: The rounds whose highest other bid is reported: all under `full`, lost ones
            under `censored`, won ones under `won_only`, a random half under `patchy`, and none
            under `binary`.
        delay: The number of rounds by which each outcome arrives late.
        limits: The budget, ROI target and objective. By default nothing is limited.

    Raises:
        UsageError: If the feedback is unknown, or the delay is no whole number of at least 0.
    """

    feedback: str = "full"
    delay: int = 0
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        check_feedback(self.feedback)
        object.__setattr__(self, "delay", check_count("delay", self.delay, least=0))

    def options(self) -> dict[str, Any]:
        """Return these rules as keyword arguments for `gym.make("FirstPriceAuction-v0")`."""
        return {"feedback": self.feedback, "delay": self.delay, **vars(self.limits)}


class DelayLine(Generic[Item]):
    """A queue that hands each item back after `delay` more have been put in."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._waiting: deque[Item] = deque()

    def pass_on(self, item: Item) -> Item | None:
        """Put in `item`, and return the item that is due now, or None if none is due yet."""
        self._waiting.append(item)
        return self._waiting.popleft() if len(self._waiting) > self._delay else None


class Books:
    """A bidder's two accounts, which differ only under a delay.

    Attributes:
        actual: Counts every round that was played. The limits are enforced on this one.
        known: Counts the rounds whose outcomes have arrived. The bidder observes this one.
    """

    def __init__(self, rules: Rules) -> None:
        self.actual = Account(rules.limits)
        self.known = Account(rules.limits) if rules.delay else self.actual

    def record(
        self, played: Outcome | OutcomeArrays, arrived: Outcome | OutcomeArrays | None
    ) -> None:
        """Record the round just played, and the one whose outcome has just arrived, if any."""
        value, bid, won, _ = played
        self.actual.record(value, bid, won)
        if arrived is not None and self.known is not self.actual:
            value, bid, won, _ = arrived
            self.known.record(value, bid, won)


class Referee:
    """Applies the rules to one bidder's rounds: limits its bids, and hides and delays outcomes.

    Call `begin` before each episode, and then `allow` and `settle` in each round.

    Args:
        rules: The feedback, delay and limits on spending.

    Attributes:
        tosses_coins: Whether the feedback is random, as `patchy` is.
        books: The episode's accounts, or None without limits.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._kinds = DISCLOSURES[rules.feedback]
        self.tosses_coins = len(self._kinds) > 1
        self.books: Books | None = None
        self._seeds: np.random.SeedSequence | None = None

    def begin(self, seed: int | None = None) -> Referee:
        """Start an episode, with empty accounts and no outcome waiting.

        Args:
            seed: Seeds the coins of random feedback. With None, the episode gets new coins
                that follow from the last seed given.

        Returns:
            This referee.
        """
        self._line = DelayLine[Outcome](self.rules.delay)
        self.books = Books(self.rules) if self.rules.limits else None
        if self.tosses_coins:
            if seed is not None or self._seeds is None:
                self._seeds = np.random.SeedSequence(seed, spawn_key=(_COIN_STREAM,))
            self._coins = np.random.default_rng(self._seeds.spawn(1)[0])
        return self

    def allow(self, value: float, bid: float) -> float:
        """Return the bid that enters the auction: `bid`, lowered if a win would break a limit."""
        return self.books.actual.allow(value, bid) if self.books else bid

    def settle(self, value: float, bid: float, hob: float) -> Outcome | None:
        """Decide a round, and record it.

        Args:
            value: What winning is worth to the bidder.
            bid: The bid that `allow` returned.
            hob: The true highest other bid.

        Returns:
            The outcome that reaches the bidder now. Under a delay it is an earlier round's,
            or None if none has arrived yet.
        """
        return self.report(value, bid, wins(bid, hob), hob)

    def report(self, value: float, bid: float, won: bool, hob: float) -> Outcome | None:
        """Do as `settle` does, for a round whose winner is decided already.

        An auction among several bidders needs this, since there a bid equal to the HOB can lose.
        """
        if self.tosses_coins:
            on_tails, on_heads = self._kinds
            disclosure = on_heads if self._coins.random() < 0.5 else on_tails
        else:
            (disclosure,) = self._kinds
        outcome = Outcome(value, bid, won, hob if is_reported(disclosure, won) else None)
        arrived = self._line.pass_on(outcome) if self.rules.delay else outcome
        if self.books:
            self.books.record(outcome, arrived)
        return arrived

    def disclosures(self, rounds: int) -> Disclosures:
        """Return the disclosures of the next `rounds` rounds, for settling them in one batch.

        This uses up the same coins as that many calls of `settle` would.
        """
        if not self.tosses_coins:
            (disclosure,) = self._kinds
            return np.full(rounds, disclosure, np.uint8)
        on_tails, on_heads = np.array(self._kinds, np.uint8)
        return np.where(self._coins.random(rounds) < 0.5, on_heads, on_tails)

    tell = report  # The name in release 0.2.0.
