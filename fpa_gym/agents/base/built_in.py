"""What the built-in bidders share: input checks, one random number a bid, and checkpoints."""

from __future__ import annotations

import copy
import os
from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.agent import Agent, highest_bid
from fpa_gym.agents.base.checkpoint import Tables, write_checkpoint
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.registry import AGENTS
from fpa_gym.auction import (
    Features,
    Floats,
    Outcome,
    Referee,
    Rules,
    check_rounds,
    check_unit,
    wins,
)
from fpa_gym.auction.feedback import Disclosures, is_reported, least_disclosure
from fpa_gym.utils.errors import UsageError

_HAIR = 1e-9
"""Prices that differ by this share are one price, converted in two ways."""


@dataclass(eq=False)
class BuiltInAgent(Agent):
    """A bidder whose bid is a function of its tables, the value and one uniform draw.

    So `play` can take all draws in advance and still match stepping, an outcome can arrive at any
    time after its bid, and the settings, the tables and the generator make a whole checkpoint.
    Subclasses are dataclasses whose fields are their settings.
    """

    horizon: int = 10_000
    seed: int | None = None

    feedbacks: ClassVar[tuple[str, ...]] = ("full",)
    _check: ClassVar[Any] = staticmethod(check_unit)
    tick = 0.0
    """What its bids are rounded down to a multiple of, once `update_rounded` has said."""
    ties_lose = False
    """Set by the first lost tie. From then on it learns each HOB as the next price above it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.tables = self._make_tables()

    @property
    def notes(self) -> list[str]:
        """What a reader of its results should know."""
        return []

    def _make_tables(self) -> Tables:
        """Check the settings, and return the arrays that will hold all that is learned."""
        return {}

    @abstractmethod
    def _bid(self, value: float, draw: float) -> float: ...

    @abstractmethod
    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        """Bids and probabilities; bids may repeat, and are capped at the value afterwards."""

    @abstractmethod
    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        """Take in a checked outcome. `hob` is NaN where it is hidden."""

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        """Many rounds under full feedback. Override it for speed."""
        bids = np.empty(len(values))
        for now, (value, hob, draw) in enumerate(np.transpose([values, hobs, draws]).tolist()):
            bids[now] = bid = self._bid(value, draw)
            self._learn(value, bid, wins(bid, hob), hob)
        return bids

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, told: Disclosures
    ) -> Floats:
        """Most learn the same under every feedback that they accept. The others override this."""
        return self._play(values, hobs, draws)

    def _bid_with_features(self, features: Features, value: float) -> float:
        """Most take no notice of features. The others override this and the next two."""
        return self._bid(value, self.rng.random())

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        self._learn(*self._checked(outcome))

    def _takes_features(self) -> bool:
        return self._is_overridden() and super()._takes_features()

    def bid(self, value: float, features: Features | None = None) -> float:
        if features is None:
            return self._bid(self._check("value", value), self.rng.random())
        return self._bid_with_features(features, self._check("value", value))

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        if features is None:
            self._learn(*self._checked(outcome))
        else:
            self._learn_with_features(features, outcome)

    def update_rounded(
        self, outcome: Outcome, tick: float, features: Features | None = None
    ) -> None:
        self.tick = self._check("tick", tick)
        call_with_features(self.update, features, outcome)

    def bid_distribution(self, value: float) -> tuple[Floats, Floats]:
        value = self._check("value", value)
        bids, chances = self._distribution(value)
        distinct, position = np.unique(np.minimum(bids, value), return_inverse=True)
        summed = np.bincount(position, np.asarray(chances, np.float64)).astype(np.float64)
        return distinct[summed > 0], summed[summed > 0]

    def play(self, values: ArrayLike, hobs: ArrayLike) -> Floats:
        if self._must_step():
            return self.play_stepwise(values, hobs)
        values, hobs = check_rounds(values, hobs, self.unit_free)
        return self._play(values, hobs, self.rng.random(len(values)))

    def play_with(self, feedback: str, values: ArrayLike, hobs: ArrayLike) -> Floats:
        if feedback == "full":
            return self.play(values, hobs)
        if feedback not in self.feedbacks or self._must_step():
            return self.play_stepwise(values, hobs, feedback)
        values, hobs = check_rounds(values, hobs, self.unit_free)
        told = Referee(Rules(feedback)).begin(self.seed).disclosures(len(values))
        return self._play_censored(values, hobs, self.rng.random(len(values)), told)

    def save(self, path: str | os.PathLike[str]) -> None:
        home = f"{type(self).__module__}:{type(self).__name__}"
        names = [name for name, built_in in AGENTS.built_ins.items() if built_in == home]
        if not names:
            raise UsageError(f"only built-in agents have checkpoints, and {home} is not one")
        header = self.export_header()
        write_checkpoint(
            path, {"agent": names[0], "settings": asdict(self), **header}, self.export_tables()
        )

    @classmethod
    def check_stored_settings(cls, settings: Mapping[str, Any]) -> None:
        """Refuse a checkpoint's settings, if building the agent from them would be unsafe."""

    def export_header(self) -> dict[str, Any]:
        """What it holds besides its settings and `tables`, as JSON data."""
        return {"rng": self.rng.bit_generator.state, "tick": self.tick, "ties_lose": self.ties_lose}

    def import_header(self, header: Mapping[str, Any]) -> None:
        self.rng.bit_generator.state = header["rng"]
        self.tick, self.ties_lose = self._check("tick", header["tick"]), bool(header["ties_lose"])

    def export_tables(self) -> Tables:
        return self.tables

    def expect_tables(self, names: Collection[str]) -> None:
        """Make those of the named tables that are made only on first use."""

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        """Take over arrays with the names, shapes and types of `tables`."""
        for name, table in self.tables.items():
            table[...] = stored[name]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be read-only, as joblib's are. A deep copy keeps them shared.
        writable = all(table.flags.writeable for table in state["tables"].values())
        vars(self).update(state if writable else copy.deepcopy(state))

    def _rebuild_kernel_state(self) -> None:
        """After unpickling, make the kernels' state anew from the settings and the tables.

        A pickle holds that state in the layout of the release that wrote it.
        """
        stored = self.tables
        self.tables = self._make_tables()
        self.expect_tables(stored)
        self.import_tables(stored)

    def _must_step(self) -> bool:
        """Kernels would pass by a subclass's own `bid` or `update`, and take ties to win."""
        return self.ties_lose or self._is_overridden()

    def _is_overridden(self) -> bool:
        return (type(self).bid, type(self).update) != (BuiltInAgent.bid, BuiltInAgent.update)

    def _least_to_win(self, value: float, bid: float, won: bool, hob: float) -> float:
        is_clipped = bid < hob == highest_bid(self)
        if not (won or is_clipped) and abs(hob - bid) <= _HAIR * hob:
            self.ties_lose = True
        if not self.ties_lose:
            return hob
        return min(hob + (self.tick or 2 * _HAIR * (hob or value)), highest_bid(self))

    def _checked(self, outcome: Outcome) -> tuple[float, float, bool, float]:
        try:
            value, bid = self._check("value", outcome.value), self._check("bid", outcome.bid)
        except AttributeError:
            raise UsageError(f"expected Outcome(value, bid, won, hob), got {outcome!r}") from None
        if outcome.won not in (True, False):
            raise UsageError(f"won must be True or False, got {outcome.won!r}")
        won, hob = bool(outcome.won), outcome.hob
        if hob is not None:
            hob = self._check("hob", hob)
            if self.ties_lose or not (won or hob * (1 - _HAIR) > bid):
                hob = self._least_to_win(value, bid, won, hob)
            return value, bid, won, hob
        if not all(is_reported(least_disclosure(feedback), won) for feedback in self.feedbacks):
            return value, bid, won, np.nan
        rounds = (
            "every round" if self.feedbacks == ("full",) else f"a {'won' if won else 'lost'} round"
        )
        raise UsageError(f"{type(self).__name__} needs the HOB of {rounds}, but hob is None")
