"""The base classes of adversaries, which are the markets that a bidder plays against."""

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

RoundNumbers = NDArray[np.int64]
"""The numbers of consecutive rounds of an episode, counted from 0."""


@dataclass(eq=False, kw_only=True, init=False)
class Adversary(ABC):
    """Chooses each round's value and highest other bid (HOB), before it sees that round's bid.

    Implement `next_round`, and also `reset` and `observe` if you keep state. A market that
    ignores the bids is faster as an `ObliviousAdversary`. The other methods are for environments.

    Args:
        reserve: The seller's lowest price, in [0, 1]. Every lower HOB is raised to it.

    Attributes:
        rng: The episode's generator, which must be the only source of randomness.
        horizon: The number of rounds in the episode. Both are set before `reset` is called.

    Example:
        >>> class Follower(Adversary):
        ...     def reset(self):
        ...         self.last_bid = 0.0
        ...     def next_round(self):
        ...         return self.rng.random(), self.last_bid
        ...     def observe(self, outcome):
        ...         self.last_bid = outcome.bid
    """

    reserve: float = 0.0

    notes: ClassVar[tuple[str, ...]] = ()
    """What a reader of results on this market should know."""
    _claimed = False
    _drawn_features = cast(Any, None)
    """The last draw's features, unchecked. An oblivious adversary adds the block's length."""

    def __init__(self, *, reserve: float = 0.0) -> None:
        self.reserve = check_unit("reserve", reserve)

    def __post_init__(self) -> None:
        check_unit("reserve", self.reserve)

    @property
    def max_horizon(self) -> int | None:
        """The most rounds that it can play, and then the default horizon; None for no limit."""
        return None

    def reset(self) -> None:  # noqa: B027 (optional)
        """Begin an episode. Override this to set up state; `rng` and `horizon` are ready."""

    @abstractmethod
    def next_round(self) -> tuple[float, float] | tuple[float, float, Features]:
        """Choose the next round.

        Returns:
            The value and the HOB, both in [0, 1]. A mapping of the round's features may follow.
        """

    def observe(self, outcome: Outcome) -> None:  # noqa: B027 (optional)
        """Learn from the round just played. `outcome` has the true HOB, whatever the feedback."""

    def start(self, rng: np.random.Generator, horizon: int) -> None:
        """Set `rng` and `horizon` for a new episode, and call `reset`."""
        self.rng = rng
        self.horizon = horizon
        self.reset()

    def rehearse(self, horizon: int, seed: int = 0) -> list[str]:
        """Draw the first rounds of an episode, so that a fault shows before any long work.

        Args:
            horizon: The length of the episode.
            seed: The episode's seed.

        Returns:
            The names of the rounds' features.

        Raises:
            UsageError: If the adversary draws an invalid value, HOB or feature.
        """
        self.start(np.random.default_rng(seed), horizon)
        if isinstance(self, ObliviousAdversary):
            self.checked_block(0)
        else:
            self.checked_round()
        features = self.checked_features() or {}
        return list(features.columns if isinstance(features, FeatureTable) else features)

    def settle_horizon(self, horizon: int | None) -> int:
        """Return the length of an episode for which the user asked for `horizon` rounds.

        Args:
            horizon: None stands for `max_horizon`, or for 10,000 if there is no such limit.

        Raises:
            UsageError: If `horizon` is no whole number of at least 1, or is above `max_horizon`.
        """
        limit = self.max_horizon
        if horizon is None:
            return limit or DEFAULT_HORIZON
        rounds = check_count("horizon", horizon)
        if limit is not None and rounds > limit:
            raise UsageError(
                f"{type(self).__name__} has only {limit:,} rounds, fewer than the horizon"
                f" {horizon:,}; lower the horizon or leave it out"
            )
        return rounds

    def claim(self) -> Self:
        """Return this object at the first call and a copy at later ones, so episodes never mix."""
        claimed = copy.deepcopy(self) if self._claimed else self
        self._claimed = True
        return claimed

    def checked_round(self) -> tuple[float, float]:
        """Call `next_round`, and return its checked value and HOB, with the reserve applied."""
        value, hob, *features = self.next_round()
        self._drawn_features = features[0] if features else None
        name = type(self).__name__
        value = check_unit(f"{name}'s value", value)
        hob = check_unit(f"{name}'s HOB", hob)
        return value, max(hob, float(self.reserve))

    def checked_features(self) -> FeatureTable | dict[str, Any] | None:
        """Check and return the features of the round drawn last, or None if it has none.

        This is apart from drawing, so that a run without features does not pay for the check.
        """
        return check_features(self._drawn_features) if self._drawn_features else None


class ObliviousAdversary(Adversary):
    """An adversary that ignores the bids, and so can draw many rounds at once.

    Implement `draw`, and also `reset` if you keep state. `rng`, `horizon` and `reserve` are
    those of `Adversary`. `observe` is never called.

    Example:
        >>> class Rising(ObliviousAdversary):
        ...     def draw(self, rounds):
        ...         return self.rng.random(len(rounds)), 0.5 * rounds / self.horizon
    """

    @abstractmethod
    def draw(
        self, rounds: RoundNumbers
    ) -> tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Any]:
        """Draw a block of rounds. An episode's blocks are asked for in order.

        Args:
            rounds: The numbers of up to 4,096 consecutive rounds, counted from 0.

        Returns:
            The values and the HOBs, each as long as `rounds` and in [0, 1]. Features may
            follow, as a mapping of columns or a data frame.
        """

    def next_round(self) -> tuple[float, float]:
        """Raise a TypeError, since an oblivious adversary has `draw` instead."""
        raise TypeError("an oblivious adversary draws blocks of rounds; call draw")

    def checked_block(self, start: int) -> tuple[Floats, Floats]:
        """Return the checked values and HOBs of the block at `start`, with the reserve applied."""
        rounds = np.arange(start, min(start + BLOCK, self.horizon))
        try:
            values, hobs, *features = self.draw(rounds)
            self._drawn_features = (features[0], len(rounds)) if features else None
            values, hobs = check_rounds(values, hobs)
            if len(values) != len(rounds):
                raise UsageError(f"returned {len(values)} rounds, not {len(rounds)}")
        except UsageError as error:
            raise UsageError(f"{type(self).__name__}.draw: {error}") from None
        return values, np.maximum(hobs, self.reserve) if self.reserve else hobs

    def checked_features(self) -> FeatureTable | None:
        """Check and return the features of the block drawn last, or None if it has none."""
        if not self._drawn_features:
            return None
        columns, rounds = self._drawn_features
        try:
            return FeatureTable.of(columns, rounds)
        except UsageError as error:
            raise UsageError(f"{type(self).__name__}.draw: {error}") from None

    def noisy(self, centres: Floats, noise: float) -> Floats:
        """Return `centres` plus normal noise of standard deviation `noise`, clipped to [0, 1]."""
        drawn = self.rng.standard_normal(len(centres))
        drawn *= noise
        drawn += centres
        return drawn.clip(0.0, 1.0, out=drawn)


Rounds = RoundNumbers  # The name in release 0.2.0.
