"""What the built-in bidders share: input checks, one random number a bid, and checkpoints."""

from __future__ import annotations

import copy
import math
import os
from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.checkpoint import Tables, write_checkpoint
from fpa_gym.agents.base.chunks import interruptible_chunks
from fpa_gym.agents.base.clipping import highest_bid
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.registry import built_in_name
from fpa_gym.auction import (
    Features,
    FeatureTable,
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

_SAME_PRICE = 1e-9
"""Prices that differ by this share are one price, converted in two ways."""

Observation = tuple[float, float, bool, float]
"""The arguments of `_learn`: the value, the bid, whether it won, and the HOB or NaN."""


@dataclass(eq=False)
class BuiltInAgent(Agent):
    """A bidder whose bid is a function of its tables, the value and one uniform draw.

    So a batch can take its draws in advance and still match stepping, an outcome can arrive at any
    time after its bid, and the settings, the tables and the generator make a whole checkpoint.

    A subclass is a dataclass whose fields are its settings. It implements `_bid`, `_distribution`
    and `_learn`, usually `_make_tables`, and for speed `_play`.

    Attributes:
        tables: The arrays that hold all that is learned, by name.
        tick: The step that bids are rounded down to, once `update_rounded` has given one; else 0.
        ties_lose: Whether a bid equal to the HOB has lost. From then on, the agent learns each
            HOB as the next price above it.
    """

    horizon: int = 10_000
    seed: int | None = None

    feedbacks: ClassVar[tuple[str, ...]] = ("full",)
    _check: ClassVar[Any] = staticmethod(check_unit)
    """Checks one amount. A unit-free agent has `check_amount` here."""
    _not_pickled: ClassVar[tuple[str, ...]] = ()
    """The attributes that unpickling makes anew: views of the tables, and compiled functions."""
    tick = 0.0
    ties_lose = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.tables = self._make_tables()

    @property
    def notes(self) -> list[str]:
        """What a reader of this agent's results should know."""
        return []

    # What a subclass implements.

    def _make_tables(self) -> Tables:
        """Check the settings, and return the arrays that will hold all that is learned."""
        return {}

    @abstractmethod
    def _bid(self, value: float, draw: float) -> float:
        """Return the bid for a checked value and a uniform draw from [0, 1)."""

    @abstractmethod
    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        """Return bids and probabilities. Bids may repeat, and are capped at the value later."""

    @abstractmethod
    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        """Learn from a checked outcome. `hob` is NaN where it is hidden."""

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        """Play many rounds under full feedback, and return the bids."""
        bids = np.empty(len(values))
        for now, (value, hob, draw) in enumerate(np.transpose([values, hobs, draws]).tolist()):
            bids[now] = bid = self._bid(value, draw)
            self._learn(value, bid, wins(bid, hob), hob)
        return bids

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        """Play many rounds in which `disclosures` say when the HOB is reported.

        The default suits an agent that learns the same under every feedback that it accepts.
        """
        return self._play(values, hobs, draws)

    def _bid_with_features(self, features: Features, value: float) -> float:
        """Return the bid for a checked value. The default ignores the features."""
        return self._bid(value, self.rng.random())

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        """Learn from an outcome that is not checked yet. The default ignores the features."""
        self._learn(*self._observe(outcome))

    def _takes_features(self) -> bool:
        return self._is_overridden() and super()._takes_features()

    # Bidding and learning.

    def bid(self, value: float, features: Features | None = None) -> float:
        """Choose a bid, without changing what was learned.

        Args:
            value: What winning this round is worth, in [0, 1] unless the agent is unit-free.
            features: What is known of the auction, by name. Most agents ignore it.

        Returns:
            A bid in the value's unit. It exceeds the value only if `may_overbid` is true.

        Raises:
            UsageError: If the value is out of range, or a feature is neither text nor a number.
        """
        if features is None:
            return self._bid(self._check("value", value), self.rng.random())
        return self._bid_with_features(features, self._check("value", value))

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        """Learn from a finished round, at any time after its bid.

        Args:
            outcome: The round's value, bid and result, and its HOB if that was reported.
            features: The features that the round's bid was given.

        Raises:
            UsageError: If an amount is out of range, or a HOB that the agent needs is None. The
                agent is then unchanged.
        """
        if features is None:
            self._learn(*self._observe(outcome))
        else:
            self._learn_with_features(features, outcome)

    def update_rounded(
        self, outcome: Outcome, tick: float, features: Features | None = None
    ) -> None:
        self.tick = self._check("tick", tick)
        call_with_features(self.update, features, outcome)

    def bid_distribution(self, value: float) -> tuple[Floats, Floats]:
        value = self._check("value", value)
        bids, probabilities = self._distribution(value)
        distinct, position = np.unique(np.minimum(bids, value), return_inverse=True)
        summed = np.bincount(position, np.asarray(probabilities, np.float64)).astype(np.float64)
        return distinct[summed > 0], summed[summed > 0]

    def play_batch(
        self,
        values: Floats,
        hobs: Floats,
        feedback: str = "full",
        features: FeatureTable | None = None,
    ) -> Floats | None:
        if self._must_step() or features is not None:
            return None
        if feedback != "full" and feedback not in self.feedbacks:
            return None  # Stepping stops at the first HOB that the agent lacks, and says so.
        values, hobs = check_rounds(values, hobs, self.unit_free)
        # For a read-only array, such as a data frame's column, numba would compile once more.
        values = np.require(values, requirements="W")
        hobs = np.require(hobs, requirements="W")
        referee = Referee(Rules(feedback)).begin(self.seed)
        bids = np.empty(len(values))
        for chunk in interruptible_chunks(len(values)):
            draws = self.rng.random(chunk.stop - chunk.start)
            if feedback == "full":
                bids[chunk] = self._play(values[chunk], hobs[chunk], draws)
            else:
                disclosures = referee.disclosures(len(draws))
                bids[chunk] = self._play_censored(values[chunk], hobs[chunk], draws, disclosures)
        return bids

    def _must_step(self) -> bool:
        """Kernels would bypass a subclass's own `bid` or `update`, and they let ties win."""
        return self.ties_lose or self._is_overridden()

    def _is_overridden(self) -> bool:
        """Return whether a user's subclass has its own `bid` or `update`."""
        cls = type(self)
        return cls.bid is not BuiltInAgent.bid or cls.update is not BuiltInAgent.update

    # From an outcome to what is learned.

    def _observe(self, outcome: Outcome) -> Observation:
        """Check an outcome, note whether it shows that ties lose, and return what to learn."""
        value, bid, won, hob = self._check_outcome(outcome)
        if not won and abs(hob - bid) <= _SAME_PRICE * hob:
            # A HOB that was clipped to the top of the range only looks like a tie.
            is_clipped = bid < hob == highest_bid(self)
            if not is_clipped:
                self.ties_lose = True
        if self.ties_lose and not math.isnan(hob):
            hob = self._next_price_above(hob, value)
        return value, bid, won, hob

    def _next_price_above(self, hob: float, value: float) -> float:
        """Return the least bid that beats `hob`: one tick more, or a hair more without ticks."""
        if self.tick:
            step = self.tick
        elif hob:
            step = 2 * _SAME_PRICE * hob
        else:
            step = 2 * _SAME_PRICE * value
        return min(hob + step, highest_bid(self))

    def _check_outcome(self, outcome: Outcome) -> Observation:
        """Return the outcome's fields as plain numbers, or raise. This changes nothing."""
        try:
            value = self._check("value", outcome.value)
            bid = self._check("bid", outcome.bid)
        except AttributeError:
            raise UsageError(f"expected Outcome(value, bid, won, hob), got {outcome!r}") from None
        if outcome.won not in (True, False):
            raise UsageError(f"won must be True or False, got {outcome.won!r}")
        won = bool(outcome.won)
        if outcome.hob is not None:
            return value, bid, won, self._check("hob", outcome.hob)
        if not needs_hob(self, won):
            return value, bid, won, math.nan
        if self.feedbacks == ("full",):
            rounds = "every round"
        else:
            rounds = "a won round" if won else "a lost round"
        raise UsageError(f"{type(self).__name__} needs the HOB of {rounds}, but hob is None")

    # Checkpoints and pickles.

    def save(self, path: str | os.PathLike[str]) -> None:
        write_checkpoint(path, checkpoint_header(self), self.export_tables())

    @classmethod
    def check_stored_settings(cls, settings: Mapping[str, Any]) -> None:
        """Raise `UsageError` if building the agent from a checkpoint's settings is unsafe."""

    def export_header(self) -> dict[str, Any]:
        """Return what the agent holds besides its settings and tables, as JSON data."""
        return {"rng": self.rng.bit_generator.state, "tick": self.tick, "ties_lose": self.ties_lose}

    def import_header(self, header: Mapping[str, Any]) -> None:
        """Take over what `export_header` returned."""
        self.rng.bit_generator.state = header["rng"]
        self.tick = self._check("tick", header["tick"])
        self.ties_lose = bool(header["ties_lose"])

    def export_tables(self) -> Tables:
        """Return the arrays that a checkpoint holds, by name. They are not copies."""
        return self.tables

    def upgrade_tables(self, stored: Tables) -> Tables:
        """Return stored tables in today's layout, if an earlier release had another."""
        return stored

    def expect_tables(self, names: Collection[str]) -> None:
        """Before `import_tables`, make those of the named tables that are made on first use."""

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        """Copy in arrays that have the names, shapes and types of `export_tables`'s."""
        for name, table in self.tables.items():
            table[...] = stored[name]

    def __getstate__(self) -> dict[str, Any]:
        return {name: kept for name, kept in vars(self).items() if name not in self._not_pickled}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be read-only, as joblib's are. A deep copy keeps them shared.
        writable = all(table.flags.writeable for table in state["tables"].values())
        vars(self).update(state if writable else copy.deepcopy(state))

    def _rebuild_kernel_state(self) -> None:
        """After unpickling, make the kernels' state anew from the settings and the tables.

        A pickle holds that state in the layout of the release that wrote it, if at all.
        """
        pickled = self.tables
        self.tables = self._make_tables()
        stored = self.upgrade_tables(pickled)
        self.expect_tables(stored)
        self.import_tables(stored)


def needs_hob(agent: Agent, won: bool) -> bool:
    """Return whether every feedback that the agent accepts reports the HOB of such a round."""
    return all(is_reported(least_disclosure(feedback), won) for feedback in agent.feedbacks)


def checkpoint_header(agent: Agent) -> dict[str, Any]:
    """Return the JSON part of an agent's checkpoint, or raise if it is not a built-in one."""
    name = built_in_name(agent)
    if name is None or not isinstance(agent, BuiltInAgent):
        home = f"{type(agent).__module__}:{type(agent).__name__}"
        raise UsageError(f"only built-in agents have checkpoints, and {home} is not one")
    learned = agent.export_header()
    return {"agent": name, "settings": asdict(agent), **learned}


def notes_of(agent: Agent) -> list[str]:
    """Return what a reader of the agent's results should know.

    A user's own agent has no notes, since its attribute of that name could mean anything.
    """
    if isinstance(agent, BuiltInAgent) or built_in_name(agent) is not None:
        return list(getattr(agent, "notes", ()))
    return []
