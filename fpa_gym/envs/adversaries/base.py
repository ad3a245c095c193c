"""What an adversary implements."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.auction import (
    Features,
    FeatureTable,
    Floats,
    Outcome,
    check_count,
    check_rounds,
    check_unit,
)
from fpa_gym.auction.features import check_features
from fpa_gym.utils.errors import UsageError

DEFAULT_HORIZON = 10_000
BLOCK = 4096
"""Rounds that an oblivious adversary draws at once. Changing it changes every seeded sequence."""

Rounds = NDArray[np.int64]


@dataclass(eq=False, kw_only=True, init=False)
class Adversary(ABC):
    """Chooses each round's value and highest other bid (HOB), before it sees that round's bid.

    Implement `next_round`, and `reset` and `observe` if you keep state. During an episode,
    `self.rng` is the only source of randomness, and `self.horizon` the number of rounds.
    """

    reserve: float = 0.0
    """The seller's least price: the environment raises every HOB to it."""

    notes: ClassVar[tuple[str, ...]] = ()
    """What a reader of results on this market should know."""
    _claimed = False
    _drawn_features = cast(Any, None)

    def __init__(self, *, reserve: float = 0.0) -> None:
        self.reserve = check_unit("reserve", reserve)

    def __post_init__(self) -> None:
        check_unit("reserve", self.reserve)

    @property
    def max_horizon(self) -> int | None:
        """The most rounds that it can play, and then the default horizon; None for no limit."""
        return None

    def reset(self) -> None:  # noqa: B027 (optional)
        """Begin an episode."""

    @abstractmethod
    def next_round(self) -> tuple[float, float] | tuple[float, float, Features]:
        """The next value and HOB, both in [0, 1], and the round's features if it has any."""

    def observe(self, outcome: Outcome) -> None:  # noqa: B027 (optional)
        """Learn the agent's bid in the round just played."""

    def start(self, rng: np.random.Generator, horizon: int) -> None:
        """Called by the environment's `reset`."""
        self.rng = rng
        self.horizon = horizon
        self.reset()

    def rehearse(self, horizon: int, seed: int = 0) -> list[str]:
        """Draw the first rounds of an episode, so that a fault shows before any long work.

        Returns the names of their features.
        """
        self.start(np.random.default_rng(seed), horizon)
        if isinstance(self, ObliviousAdversary):
            self.checked_block(0)
        else:
            self.checked_round()
        features = self.checked_features() or {}
        return list(features.columns if isinstance(features, FeatureTable) else features)

    def settle_horizon(self, horizon: int | None) -> int:
        """The length of an episode when the user asks for `horizon`."""
        limit = self.max_horizon
        if horizon is None:
            return limit or DEFAULT_HORIZON
        if limit is not None and check_count("horizon", horizon) > limit:
            raise UsageError(
                f"{type(self).__name__} has only {limit:,} rounds, fewer than the horizon"
                f" {horizon:,}; lower the horizon or leave it out"
            )
        return check_count("horizon", horizon)

    def claim(self) -> Self:
        """Itself for the first environment that asks, then copies: episodes must not mix."""
        claimed = copy.deepcopy(self) if self._claimed else self
        self._claimed = True
        return claimed

    def checked_round(self) -> tuple[float, float]:
        """`next_round`, checked and with the reserve price."""
        value, hob, *more = self.next_round()
        self._drawn_features = more[0] if more else None
        name = type(self).__name__
        value, hob = check_unit(f"{name}'s value", value), check_unit(f"{name}'s HOB", hob)
        return value, max(hob, float(self.reserve))

    def checked_features(self) -> FeatureTable | dict[str, Any] | None:
        """Those of the round or block drawn last. Checking them is left to whoever asks."""
        return check_features(self._drawn_features) if self._drawn_features else None


class ObliviousAdversary(Adversary):
    """An adversary that ignores the bids, and so can draw many rounds at once. Implement `draw`."""

    @abstractmethod
    def draw(
        self, rounds: Rounds
    ) -> tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Any]:
        """Values and HOBs in [0, 1] for `rounds`: consecutive round numbers, counted from 0.

        Features, if there are any, follow as a mapping of columns or a data frame.
        """

    def next_round(self) -> tuple[float, float]:
        raise TypeError("an oblivious adversary draws blocks of rounds; call draw")

    def checked_block(self, start: int) -> tuple[Floats, Floats]:
        """The block that begins at round `start`, checked and with the reserve price."""
        rounds = np.arange(start, min(start + BLOCK, self.horizon))
        try:
            values, hobs, *more = self.draw(rounds)
            self._drawn_features = (more[0], len(rounds)) if more else None
            values, hobs = check_rounds(values, hobs)
            if len(values) != len(rounds):
                raise UsageError(f"returned {len(values)} rounds, not {len(rounds)}")
        except UsageError as error:
            raise UsageError(f"{type(self).__name__}.draw: {error}") from None
        return values, np.maximum(hobs, self.reserve) if self.reserve else hobs

    def checked_features(self) -> FeatureTable | None:
        try:
            return FeatureTable.of(*self._drawn_features) if self._drawn_features else None
        except UsageError as error:
            raise UsageError(f"{type(self).__name__}.draw: {error}") from None

    def noisy(self, centres: Floats, noise: float) -> Floats:
        """`centres` plus normal noise of standard deviation `noise`, clipped to [0, 1]."""
        drawn = self.rng.standard_normal(len(centres))
        drawn *= noise
        drawn += centres
        return drawn.clip(0.0, 1.0, out=drawn)
