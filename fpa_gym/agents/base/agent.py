"""What every bidder offers."""

from __future__ import annotations

import math
import os
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.feature_dispatch import call_with_features, has_features_argument
from fpa_gym.auction import (
    BELOW_ONE,
    FEEDBACKS,
    Features,
    FeatureTable,
    Floats,
    Outcome,
    Referee,
    Rounds,
    Rules,
    check_count,
    check_rounds,
)
from fpa_gym.auction.referee import DelayLine
from fpa_gym.utils.errors import UsageError

# An agent and a market are often given the same seed, and must not get the same draws from it.
_AGENT_STREAM = 0xB1D


@dataclass(eq=False, kw_only=True, init=False)
class Agent(ABC):
    """A bidder. Implement `bid` and `update`, and take all randomness from `self.rng`.

    `horizon` is the number of rounds to plan for; an agent may be played past it. A subclass may
    be a dataclass, and then has `horizon` and `seed` as keyword-only fields. To be given the
    auction's features, add the argument `features=None` to `bid` and to `update`.
    """

    horizon: int = 10_000
    seed: int | None = None

    feedbacks: ClassVar[tuple[str, ...]] = FEEDBACKS
    """The kinds of feedback that it can learn from."""
    unit_free: ClassVar[bool] = False
    """Whether it takes amounts of any size, and so needs no scale."""
    may_overbid = False
    """Whether a bid above the value can serve its objective."""

    def __init__(self, horizon: int = 10_000, seed: int | None = None) -> None:
        self.horizon, self.seed = horizon, seed
        Agent.__post_init__(self)  # not a subclass's, which may be what called this

    def __post_init__(self) -> None:
        self.horizon = check_count("horizon", self.horizon)
        self.seed = None if self.seed is None else check_count("seed", self.seed, least=0)
        self.rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(_AGENT_STREAM,))
        )

    @abstractmethod
    def bid(self, value: float) -> float:
        """A bid in [0, value]. It does not change what was learned."""

    @abstractmethod
    def update(self, outcome: Outcome) -> None:
        """Learn from a finished round."""

    def update_rounded(
        self, outcome: Outcome, tick: float, features: Features | None = None
    ) -> None:
        """`update`, for a bid that was rounded down to a multiple of `tick` on its way out."""
        call_with_features(self.update, features, outcome)

    def bid_distribution(self, value: float) -> tuple[Floats, Floats]:
        """The bids that `bid(value)` can make now, and their probabilities."""
        raise NotImplementedError(f"{type(self).__name__} does not give its bid distribution")

    def play(self, values: ArrayLike, hobs: ArrayLike) -> Floats:
        """Play many rounds at once. The bids are those of calling `bid` and `update` in turn."""
        return self.play_stepwise(values, hobs)

    def play_with(self, feedback: str, values: ArrayLike, hobs: ArrayLike) -> Floats:
        """`play`, learning no more of the HOBs than `feedback` tells."""
        if feedback == "full":
            return self.play(values, hobs)
        return self.play_stepwise(values, hobs, feedback)

    def play_under(
        self, rules: Rules, values: ArrayLike, hobs: ArrayLike, features: Any = None
    ) -> Floats:
        """`play`, as in an environment with these rules and this agent's seed.

        Amounts may exceed 1. Unless it is unit-free, the agent is then shown them clipped. The
        bids returned are those that the limits allowed. `features` is a mapping of columns, or a
        data frame.
        """
        rounds = Rounds(*check_rounds(values, hobs, any_size=True))
        table = FeatureTable.of(features, len(rounds.values))
        if table is not None and takes_features(self):
            return self._play_with_features(rules, rounds, table)
        if rules != Rules(rules.feedback):
            return self._step_through(rules, rounds)
        # Copies either way, since a user's `play` could change them for the agents after it.
        shown = map(np.copy, rounds) if self.unit_free else rounds.clipped()
        return self.play_with(rules.feedback, *shown)

    def play_stepwise(self, values: ArrayLike, hobs: ArrayLike, feedback: str = "full") -> Floats:
        """Call `bid` and `update` in turn, as a loop over the environment would."""
        return self._step_through(
            Rules(feedback), Rounds(*check_rounds(values, hobs, self.unit_free))
        )

    def _step_through(
        self, rules: Rules, rounds: Rounds, table: FeatureTable | None = None
    ) -> Floats:
        referee, bids = Referee(rules).begin(self.seed), np.empty(len(rounds.values))
        rows, waiting = iter(table or ()), DelayLine[Any](rules.delay)
        for index, (value, hob) in enumerate(zip(*(each.tolist() for each in rounds), strict=True)):
            features = next(rows, None)
            wanted = call_with_features(self.clipped_bid, features, self.shown_value(value))
            bids[index] = bid = referee.allow(value, wanted)
            features = features and waiting.pass_on(features)
            if outcome := referee.settle(value, bid, hob):
                call_with_features(self.update, features, self.shown_outcome(outcome))
        return bids

    def _play_with_features(self, rules: Rules, rounds: Rounds, table: FeatureTable) -> Floats:
        return self._step_through(rules, rounds, table)

    def _takes_features(self) -> bool:
        return has_features_argument(self.bid) or has_features_argument(self.update)

    def shown_value(self, value: float) -> float:
        """A value of any size, as this agent can take it."""
        return value if value <= 1 or self.unit_free else BELOW_ONE

    def shown_outcome(self, outcome: Outcome) -> Outcome:
        value, bid, won, hob = outcome
        if self.unit_free or max(value, bid, hob or 0.0) <= 1:
            return outcome
        return Outcome(self.shown_value(value), min(bid, 1.0), won, hob and min(hob, 1.0))

    def use_money(self, scale: float | None, tick: float) -> float:
        """Hear `MoneyBidder`'s settings. Returns the price above which values will be clipped."""
        if self.unit_free:
            return math.inf
        if scale is None:
            raise UsageError("this agent needs scale=, the price that it sees as 1; or use shader")
        return scale

    def clipped_bid(self, value: float, features: Features | None = None) -> float:
        """`bid`, taken as the environment takes it: clipped to its range, and refused if NaN."""
        bid = self.bid(value) if features is None else call_with_features(self.bid, features, value)
        try:
            if bid == bid:
                bid = float(bid)
                return bid if 0.0 < bid <= 1.0 else min(max(bid, 0.0), highest_bid(self))
        except (TypeError, ValueError):
            pass
        raise UsageError(f"a bid must be a number, but bid({value}) returned {bid!r}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint that `fpa_gym.load_agent` restores."""
        raise NotImplementedError("only built-in agents have checkpoints; pickle your own")


def highest_bid(agent: Agent) -> float:
    """Not a property, which would collide with a user's own attribute of so likely a name."""
    return sys.float_info.max if agent.unit_free else 1.0


def takes_features(agent: Agent) -> bool:
    """Whether features can change its bids."""
    return agent._takes_features()


def has_agent_methods(candidate: object) -> bool:
    return all(callable(getattr(candidate, name, None)) for name in ("bid", "update"))


class PlainAgent(Agent):
    """Gives the rest of `Agent` to a user's object that has only `bid` and `update`."""

    def __init__(self, inner: Any, horizon: int = 10_000, seed: int | None = None) -> None:
        super().__init__(horizon, seed)
        if isinstance(inner, type) or not has_agent_methods(inner):
            raise UsageError(f"expected an agent, such as make_agent returns, got {inner!r}")
        self.inner = inner
        for name in ("feedbacks", "unit_free", "bid_distribution", "play", "save"):
            if hasattr(inner, name):
                setattr(self, name, getattr(inner, name))

    def bid(self, value: float, features: Features | None = None) -> float:
        return call_with_features(self.inner.bid, features, value)

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        call_with_features(self.inner.update, features, outcome)

    def _takes_features(self) -> bool:
        return has_features_argument(self.inner.bid) or has_features_argument(self.inner.update)

    def __getattr__(self, name: str) -> Any:
        if name == "inner" or name.startswith("__"):  # pickle asks before `inner` is there
            raise AttributeError(name)
        return getattr(self.inner, name)
