"""The bidder inside a pacer: building it, converting amounts for it, and storing it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import NDArray

from fpa_gym.agents.base.agent import Agent, takes_features
from fpa_gym.agents.base.built_in import BuiltInAgent, Observation, Tables, notes_of
from fpa_gym.agents.base.clipping import clipped_bid, shown_outcome, shown_value
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.agents.base.registry import AGENTS, make_agent
from fpa_gym.auction import FEEDBACKS, Features, Limits, Outcome, check_amount, check_positive
from fpa_gym.auction.features import rescale_hint
from fpa_gym.specs import parse_spec
from fpa_gym.specs.parameters import convert
from fpa_gym.utils.errors import UsageError

_INNER = "inner."


@dataclass(eq=False, kw_only=True)
class Wrapper(BuiltInAgent):
    """An agent around another, whose notes, feedbacks, features and tables it passes on.

    Attributes:
        bidder: The agent inside. It sees every amount divided by `scale`.
    """

    scale: float = 1.0
    day_starts: tuple[int, ...] | None = None

    feedbacks = FEEDBACKS
    unit_free = True
    _check = staticmethod(check_amount)

    @abstractmethod
    def _inner(self) -> object:
        """Return the bidder inside, or its spec."""

    def _make_bidder(self, limits: Limits) -> None:
        """Build the bidder inside. One that takes limits gets them in the unit that it sees."""
        check_positive("scale", self.scale)
        inner = self._inner()
        self.bidder: Agent
        if not isinstance(inner, str):
            self.bidder = as_agent(inner, self.horizon, self.seed)
        elif issubclass(AGENTS.find(parse_spec(inner)), Wrapper):
            # Two controllers of one budget would work against each other, so it gets no limits.
            self.bidder = make_agent(inner, self.horizon, self.seed, self.day_starts)
        else:
            scaled = limits.over_scale(self.scale)
            self.bidder = make_agent(inner, self.horizon, self.seed, self.day_starts, scaled)
        self.feedbacks = self.bidder.feedbacks  # type: ignore[misc]

    @property
    def notes(self) -> list[str]:
        return notes_of(self.bidder)

    def use_money(self, scale: float | None, tick: float) -> float:
        self.tick = tick
        if scale is None and self.scale == 1:
            return self.bidder.use_money(None, tick)
        if scale is not None and scale != self.scale:
            self._change_scale(scale)
        # This class divides amounts by the scale, so the bidder inside has none left to apply.
        return self.scale * self.bidder.use_money(1.0, tick / self.scale)

    def _change_scale(self, scale: float) -> None:
        self.scale = scale

    def _ask_bidder(self, value: float, features: Features | None) -> float:
        """Return what the bidder inside bids for this value."""
        shown = shown_value(self.bidder, value / self.scale)
        return clipped_bid(self.bidder, shown, rescale_hint(features, self.scale)) * self.scale

    def _teach_bidder(
        self, value: float, bid: float, won: bool, hob: float, features: Features | None
    ) -> None:
        """Give the bidder inside an outcome, with the value that it was asked about."""
        reported = None if math.isnan(hob) else hob / self.scale
        outcome = Outcome(value / self.scale, bid / self.scale, won, reported)
        call_with_features(
            self.bidder.update_rounded,
            rescale_hint(features, self.scale),
            shown_outcome(self.bidder, outcome),
            self.tick / self.scale,
        )

    def _takes_features(self) -> bool:
        return takes_features(self.bidder)

    def _observe(self, outcome: Outcome) -> Observation:
        return self._check_outcome(outcome)  # Lost ties are for the bidder inside to notice.

    def _must_step(self) -> bool:
        return True

    # Checkpoints.

    @classmethod
    def check_stored_settings(cls, settings: Mapping[str, Any]) -> None:
        """Refuse all but a built-in agent inside, since a checkpoint must not name code to run."""
        if "agent" not in settings:
            return
        if not _names_built_in(settings["agent"]):
            raise UsageError(
                "a checkpoint needs the agent inside as a built-in's name; pickle others"
            )
        inner_settings = parse_spec(settings["agent"]).settings
        if "agent" in inner_settings:
            cls.check_stored_settings({"agent": convert("agent", inner_settings["agent"], str)})

    def export_header(self) -> dict[str, Any]:
        self.check_stored_settings(vars(self))
        return super().export_header() | {"inner": self._built_in().export_header()}

    def import_header(self, header: Mapping[str, Any]) -> None:
        super().import_header(header)
        self._built_in().import_header(header["inner"])

    def export_tables(self) -> Tables:
        if not isinstance(self.bidder, BuiltInAgent):
            return {}
        return _with_prefix(self.bidder.export_tables())

    def upgrade_tables(self, stored: Tables) -> Tables:
        return _with_prefix(self._built_in().upgrade_tables(_without_prefix(stored)))

    def expect_tables(self, names: Collection[str]) -> None:
        self._built_in().expect_tables([name.removeprefix(_INNER) for name in names])

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        self._built_in().import_tables(_without_prefix(stored))

    def _built_in(self) -> BuiltInAgent:
        """Return the bidder inside, which `check_stored_settings` has found to be a built-in."""
        return cast(BuiltInAgent, self.bidder)


def _names_built_in(spec: object) -> bool:
    """Return whether a spec names a built-in agent with checkpoints. No file is opened."""
    if not isinstance(spec, str) or spec.partition(":")[0].strip() not in AGENTS.built_ins:
        return False
    name = parse_spec(spec).name
    return name in AGENTS.built_ins and issubclass(AGENTS.built_in(name), BuiltInAgent)


def _with_prefix(tables: Tables) -> Tables:
    return {_INNER + name: table for name, table in tables.items()}


def _without_prefix(tables: Mapping[str, NDArray[Any]]) -> Tables:
    return {name.removeprefix(_INNER): table for name, table in tables.items()}
