"""What the pacers share: keeping the limits, and showing another bidder a multiple of values."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.agent import Agent, takes_features
from fpa_gym.agents.base.built_in import BuiltInAgent, Observation, Tables, notes_of
from fpa_gym.agents.base.clipping import clipped_bid, shown_outcome, shown_value
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.floors import LimitKeeper, apply_floor
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.agents.base.registry import AGENTS, make_agent
from fpa_gym.agents.base.ticks import Ticks
from fpa_gym.agents.pacing.outstanding import Outstanding, Sent
from fpa_gym.auction import (
    FEEDBACKS,
    Features,
    Limits,
    Outcome,
    check_amount,
    check_count,
    check_positive,
)
from fpa_gym.auction.features import check_features, rescale_hint
from fpa_gym.auction.limits import Account, Objective
from fpa_gym.specs import parse_spec
from fpa_gym.specs.parameters import convert
from fpa_gym.utils.errors import UsageError

MOST_LOG_MULTIPLIER = 20.0
_INNER = "inner."


@dataclass(eq=False, kw_only=True)
class Pacer(BuiltInAgent, LimitKeeper):
    """A subclass steers `control`, a dict of numbers that a checkpoint keeps."""

    budget: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"
    patience: int = 65_536
    scale: float = 1.0
    day_starts: tuple[int, ...] | None = None
    per: float = 1.0

    feedbacks = FEEDBACKS
    unit_free = True
    _check = staticmethod(check_amount)

    @abstractmethod
    def _inner(self) -> object:
        """The bidder inside, or its spec."""

    @abstractmethod
    def _first_control(self) -> dict[str, float]: ...

    @abstractmethod
    def _multiplier(self) -> float: ...

    @abstractmethod
    def _steer(self, sent: Sent, won: bool) -> None:
        """Take in an outcome, which the account holds already."""

    def _make_tables(self) -> Tables:
        self.limits = Limits(self.budget, self.roi, self.objective)
        check_positive("per", self.per)
        if self.limits.budget is not None:  # The account is kept in the unit of the prices.
            self.limits = Limits(self.limits.budget * self.per, self.roi, self.objective)
        check_positive("scale", self.scale)
        self.bidder = self._make_bidder()
        self.feedbacks = self.bidder.feedbacks  # type: ignore[misc]
        self.may_overbid = self.objective == "value" or self.bidder.may_overbid
        self.account, self.control = Account(self.limits), self._first_control()
        self.outstanding = Outstanding(check_count("patience", self.patience), self.roi or 0.0)
        self.bids_made = self.outcomes = self._longest_wait = 0
        self._has_warned, self._ticks = False, Ticks(1.0)
        return self.export_tables()

    def _make_bidder(self) -> Agent:
        """Build the bidder inside. One that takes limits gets them in the unit that it sees."""
        inner = self._inner()
        if not isinstance(inner, str):
            return as_agent(inner, self.horizon, self.seed)
        limits: Limits | None = self.limits.over_scale(self.scale)
        if issubclass(AGENTS.find(parse_spec(inner)), Pacer):
            limits = None  # Two controllers of one budget would work against each other.
        return make_agent(inner, self.horizon, self.seed, self.day_starts, limits)

    @property
    def notes(self) -> list[str]:
        notes = notes_of(self.bidder)
        if not self.limits:
            notes.append("no limit was set, so it bids as the agent inside does")
        return notes

    @property
    def highest_log_multiplier(self) -> float:
        """For surplus, no round is worth more than its value."""
        return 0.0 if self.limits.cost_weight else MOST_LOG_MULTIPLIER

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
        has_begun = self.bids_made > 0 or self.outcomes > 0
        if self.budget is not None and hasattr(self.bidder, "budget") and not has_begun:
            self.bidder = self._make_bidder()  # Its budget was in the old unit.

    def release(self, value: float, bid: float) -> None:
        """Free what a bid holds back, if it is void and so has no outcome to learn from."""
        self.outstanding.take(value, bid)

    def charge(self, value: float, bid: float) -> None:
        self.account.record(value, bid, True)

    def _takes_features(self) -> bool:
        return takes_features(self.bidder)

    def _bid_with_features(self, features: Features, value: float) -> float:
        return self.bid_between(value, 0.0, math.inf, features)

    def _learn_with_features(self, features: Features, outcome: Outcome) -> None:
        self._learn(*self._observe(outcome), rescale_hint(check_features(features), self.scale))

    def _bid(self, value: float, draw: float) -> float:
        return self.bid_between(value, 0.0, math.inf)

    def bid_between(
        self, value: float, floor: float, cap: float, features: Features | None = None
    ) -> float:
        features = rescale_hint(features, self.scale)
        multiplier = self._multiplier() if self.limits else 1.0
        shown = shown_value(self.bidder, value * multiplier / self.scale)
        bid = clipped_bid(self.bidder, shown, features) * self.scale if multiplier else 0.0
        bid = apply_floor(min(bid, cap), floor, worth=min(value * multiplier, cap))
        if self.limits:
            wanted, most = bid, self._allowed(value, bid)
            bid = self._on_tick(value, most) if self.tick else most
            if bid < floor:
                bid = 0.0
            self.bids_made += 1
            self.outstanding.add(Sent(self.bids_made, value, bid, multiplier, wanted - most))
        return bid

    def _allowed(self, value: float, bid: float) -> float:
        """Within the limits even if the outstanding bids turn out in the worst way."""
        bid, held = self.account.allow(value, bid), self.outstanding
        if held.sent and self.limits.budget is not None:
            bid = min(bid, self.limits.budget * (1 - 1e-12) - self.account.spend - held.bids)
        if held.sent and self.roi:
            worth = (self.account.value_won + value) * (1 - 1e-12) - held.shortfalls
            bid = min(bid, worth / self.roi - self.account.spend)
        if bid <= 0 < value and held.sent:
            self._warn_if_starved()
        return max(bid, 0.0)

    def _on_tick(self, value: float, most: float) -> float:
        """The price that will be sent, so that its outcome finds it and rounding breaks nothing."""
        if self._ticks.tick != self.tick:
            self._ticks = Ticks(self.tick)
        price = self._ticks.down(most, math.inf if self.may_overbid else value)
        return price if self._allowed(value, price) == price else self._ticks.down(most, most)

    def _warn_if_starved(self) -> None:
        held, left = self.outstanding, (self.limits.budget or math.inf) - self.account.spend
        overdue = self.bids_made - held.oldest().number > 10 * self._longest_wait + 100
        if overdue and self.outcomes and held.bids >= left / 2 and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{len(held.sent):,} bids without an outcome hold back the rest of the budget;"
                " report or release them, or set a shorter patience",
                stacklevel=2,
            )

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        if self.limits:  # at the end of a run it would show no more than that the money is gone
            raise NotImplementedError("a pacer's bids depend on what is outstanding")
        bids, chances = self.bidder.bid_distribution(shown_value(self.bidder, value / self.scale))
        return bids * self.scale, chances

    def _learn(
        self, value: float, bid: float, won: bool, hob: float, features: Features | None = None
    ) -> None:
        sent = self.outstanding.take(value, bid)
        sent = sent or Sent(
            self.bids_made, value, bid, self._multiplier() if self.limits else 1.0, 0.0
        )
        told = None if math.isnan(hob) else hob / self.scale
        outcome = Outcome(value * sent.multiplier / self.scale, bid / self.scale, won, told)
        shown = shown_outcome(self.bidder, outcome)
        call_with_features(self.bidder.update_rounded, features, shown, self.tick / self.scale)
        if self.limits:
            self.account.record(value, bid, won)
            self.outcomes += 1
            self._longest_wait = max(self._longest_wait, self.bids_made - sent.number)
            self._steer(sent._replace(bid=bid), won)

    def _observe(self, outcome: Outcome) -> Observation:
        return self._check_outcome(outcome)  # Lost ties are for the bidder inside to notice.

    def _must_step(self) -> bool:
        return True

    @classmethod
    def check_stored_settings(cls, settings: Mapping[str, Any]) -> None:
        """A checkpoint must not be able to name code to run."""
        if "agent" in settings:
            given = settings["agent"]
            plain = isinstance(given, str) and given.partition(":")[0].strip() in AGENTS.built_ins
            name = parse_spec(given).name if plain else ""
            if name not in AGENTS.built_ins or not issubclass(AGENTS.built_in(name), BuiltInAgent):
                raise UsageError(
                    "a checkpoint needs the agent inside as a built-in's name; pickle others"
                )
            inner = parse_spec(given).settings
            cls.check_stored_settings(
                {k: convert(k, inner[k], str) for k in {"agent"} & set(inner)}
            )

    def export_header(self) -> dict[str, Any]:
        self.check_stored_settings(vars(self))
        held = self.outstanding
        return super().export_header() | {
            "inner": cast(BuiltInAgent, self.bidder).export_header(),
            "control": self.control,
            "counts": [self.bids_made, self.outcomes, self._longest_wait],
            "sums": [self.account.spend, self.account.value_won, held.bids, held.shortfalls],
            "outstanding": list(held.sent.values()),
        }

    def import_header(self, header: Mapping[str, Any]) -> None:
        super().import_header(header)
        cast(BuiltInAgent, self.bidder).import_header(header["inner"])
        self.control = {name: float(header["control"][name]) for name in self.control}
        self.bids_made, self.outcomes, self._longest_wait = map(int, header["counts"])
        held = self.outstanding
        for sent in header["outstanding"]:
            held.add(Sent(*sent))
        self.account.spend, self.account.value_won, held.bids, held.shortfalls = map(
            float, header["sums"]
        )

    def export_tables(self) -> Tables:
        inner = self.bidder.export_tables() if isinstance(self.bidder, BuiltInAgent) else {}
        return {_INNER + name: table for name, table in inner.items()}

    def upgrade_tables(self, stored: Tables) -> Tables:
        inner = {name.removeprefix(_INNER): table for name, table in stored.items()}
        upgraded = cast(BuiltInAgent, self.bidder).upgrade_tables(inner)
        return {_INNER + name: table for name, table in upgraded.items()}

    def expect_tables(self, names: Collection[str]) -> None:
        cast(BuiltInAgent, self.bidder).expect_tables([name.removeprefix(_INNER) for name in names])

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        inner = {name.removeprefix(_INNER): table for name, table in stored.items()}
        cast(BuiltInAgent, self.bidder).import_tables(inner)


def innermost(agent: Agent) -> Agent:
    return innermost(agent.bidder) if isinstance(agent, Pacer) else agent
