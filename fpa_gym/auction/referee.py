"""The rules of an episode, and applying them round by round."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from fpa_gym.auction.checks import check_count
from fpa_gym.auction.feedback import DISCLOSURES, Disclosures, check_feedback, is_reported
from fpa_gym.auction.limits import Account, Limits
from fpa_gym.auction.rule import Outcome, wins

News = TypeVar("News")

# A market's rounds must not depend on the feedback, so the coins have a stream of their own.
_COIN_STREAM = 0xC01


@dataclass(frozen=True)
class Rules:
    """How a bidder hears of its rounds: with which HOBs, and how late. And what it may spend."""

    feedback: str = "full"
    delay: int = 0
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        check_feedback(self.feedback)
        object.__setattr__(self, "delay", check_count("delay", self.delay, least=0))

    def options(self) -> dict[str, Any]:
        """As the keyword arguments of an environment."""
        return {"feedback": self.feedback, "delay": self.delay, **vars(self.limits)}


class DelayLine(Generic[News]):
    """Gives back each item `delay` items later."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._waiting: deque[News] = deque()

    def pass_on(self, item: News) -> News | None:
        self._waiting.append(item)
        return self._waiting.popleft() if len(self._waiting) > self._delay else None


class Books:
    """The account that limits are kept by, and the one that the outcomes so far have shown."""

    def __init__(self, rules: Rules) -> None:
        self.actual = Account(rules.limits)
        self.known = Account(rules.limits) if rules.delay else self.actual

    def record(self, played: tuple[Any, ...], arrived: tuple[Any, ...] | None) -> None:
        self.actual.record(*played[:3])
        if arrived and self.known is not self.actual:
            self.known.record(*arrived[:3])


class Referee:
    """Applies `rules` to one bidder's episodes. Call `begin` before each."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._kinds = DISCLOSURES[rules.feedback]
        self.tosses_coins = len(self._kinds) > 1
        self.books: Books | None = None
        self._seeds: np.random.SeedSequence | None = None

    def begin(self, seed: int | None = None) -> Referee:
        """Without a seed, the coins follow from the last one given."""
        self._line = DelayLine[Outcome](self.rules.delay)
        self.books = Books(self.rules) if self.rules.limits else None
        if self.tosses_coins:
            if seed is not None or self._seeds is None:
                self._seeds = np.random.SeedSequence(seed, spawn_key=(_COIN_STREAM,))
            self._coins = np.random.default_rng(self._seeds.spawn(1)[0])
        return self

    def allow(self, value: float, bid: float) -> float:
        """The bid that goes into the auction."""
        return self.books.actual.allow(value, bid) if self.books else bid

    def settle(self, value: float, bid: float, hob: float) -> Outcome | None:
        """Decide a round on an allowed bid. Returns the outcome that arrives now, if any."""
        return self.tell(value, bid, wins(bid, hob), hob)

    def tell(self, value: float, bid: float, won: bool, hob: float) -> Outcome | None:
        """`settle`, for a round that is decided already: among many bidders, a tie can be lost."""
        disclosure = self._kinds[self.tosses_coins and self._coins.random() < 0.5]
        outcome = Outcome(value, bid, won, hob if is_reported(disclosure, won) else None)
        arrived = self._line.pass_on(outcome) if self.rules.delay else outcome
        if self.books:
            self.books.record(outcome, arrived)
        return arrived

    def disclosures(self, rounds: int) -> Disclosures:
        """What `settle` would go by in the next `rounds`, for those who settle many at once."""
        heads = self._coins.random(rounds) < 0.5 if self.tosses_coins else np.zeros(rounds, bool)
        return np.array(self._kinds, np.uint8)[heads.view(np.uint8)]
