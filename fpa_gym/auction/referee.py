"""The rules of an episode, and applying them round by round."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from fpa_gym.auction.checks import check_count
from fpa_gym.auction.feedback import DISCLOSURES, Disclosures, check_feedback, is_told
from fpa_gym.auction.rule import Outcome, wins

News = TypeVar("News")

# A market's rounds must not depend on the feedback, so the coins have a stream of their own.
_COIN_STREAM = 0xC01


@dataclass(frozen=True)
class Rules:
    """How a bidder hears of its rounds: with which HOBs, and how many rounds late."""

    feedback: str = "full"
    delay: int = 0

    def __post_init__(self) -> None:
        check_feedback(self.feedback)
        object.__setattr__(self, "delay", check_count("delay", self.delay, least=0))

    def options(self) -> dict[str, Any]:
        """As the keyword arguments of an environment."""
        return dict(vars(self))


class DelayLine(Generic[News]):
    """Gives back each item `delay` items later."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._waiting: deque[News] = deque()

    def pass_on(self, item: News) -> News | None:
        self._waiting.append(item)
        return self._waiting.popleft() if len(self._waiting) > self._delay else None


class Referee:
    """Applies `rules` to one bidder's episodes. Call `begin` before each."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._kinds = DISCLOSURES[rules.feedback]
        self.tosses_coins = len(self._kinds) > 1
        self._seeds: np.random.SeedSequence | None = None

    def begin(self, seed: int | None = None) -> Referee:
        """Without a seed, the coins follow from the last one given."""
        self._line = DelayLine[Outcome](self.rules.delay)
        if self.tosses_coins:
            if seed is not None or self._seeds is None:
                self._seeds = np.random.SeedSequence(seed, spawn_key=(_COIN_STREAM,))
            self._coins = np.random.default_rng(self._seeds.spawn(1)[0])
        return self

    def settle(self, value: float, bid: float, hob: float) -> Outcome | None:
        """Decide a round. Returns the outcome that reaches the bidder now, if one does."""
        won = wins(bid, hob)
        disclosure = self._kinds[self.tosses_coins and self._coins.random() < 0.5]
        outcome = Outcome(value, bid, won, hob if is_told(disclosure, won) else None)
        return self._line.pass_on(outcome) if self.rules.delay else outcome

    def disclosures(self, rounds: int) -> Disclosures:
        """What `settle` would go by in the next `rounds`, for those who settle many at once."""
        heads = self._coins.random(rounds) < 0.5 if self.tosses_coins else np.zeros(rounds, bool)
        return np.array(self._kinds, np.uint8)[heads.view(np.uint8)]
