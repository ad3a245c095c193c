"""The bidder to put in front of an exchange."""

from __future__ import annotations

import copy
import math
import os
import threading
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fpa_gym.agents.base.agent import Agent, takes_features
from fpa_gym.agents.base.built_in import BuiltInAgent, checkpoint_header, needs_hob
from fpa_gym.agents.base.checkpoint import read_checkpoint, write_checkpoint
from fpa_gym.agents.base.floors import LimitKeeper
from fpa_gym.agents.base.restore import HEADER_ERRORS, restore_agent
from fpa_gym.agents.live.accountant import Accountant
from fpa_gym.agents.live.auction_book import Bid
from fpa_gym.agents.live.counters import Counters
from fpa_gym.agents.live.priced_agent import PricedAgent
from fpa_gym.auction import Features, Outcome, check_amount, check_count, check_positive
from fpa_gym.auction.features import check_features
from fpa_gym.utils.errors import UsageError

_MAX_PENDING = 65_536
"""As many bids as `shader` and the pacers remember by default."""


class MoneyBidder:
    """Lets any agent bid in money: on ticks, between floors and caps, with notices by auction id.

    Values, floors, prices and HOBs are all in one unit, such as dollars per thousand impressions.
    Its methods may be called from several threads.

    Args:
        agent: What `make_agent` returns, or any object with `bid` and `update`.
        scale: The price that the agent sees as 1. A unit-free agent, such as `shader`, needs none.
            Other agents bid on a higher value as if it were the scale.
        tick: The step between prices. Bids are rounded down to it, and floors and HOBs up.
        max_bid: The highest price to bid. By default there is no cap.
        max_share: The highest price as a share of the value, such as 0.8.
        max_pending: The most bids that wait for a notice. Beyond that, the oldest times out. As
            many wins and losses are remembered, to recognise repeated notices.
        per: The number of impressions that a price is for: 1000 for CPM. It turns the counters'
            spend and surplus into plain money. The default is a pacer's own `per`, or else 1.

    Raises:
        UsageError: If a setting is out of range, or the agent needs a scale and none is given.

    Example:
        >>> from fpa_gym import make_agent
        >>> bidder = MoneyBidder(make_agent("shader", seed=0), tick=0.01, max_bid=20.0)
        >>> bidder.bid(2.40, floor=1.50, auction="request-17")
        1.5
        >>> bidder.settle("request-17", won=True)
        >>> bidder.settle("request-17", won=True)
        >>> bidder.counters().spend, bidder.counters().repeated
        (1.5, 1)
    """

    max_bid: float | None = None
    max_share: float | None = None

    def __init__(
        self,
        agent: object,
        scale: float | None = None,
        tick: float = 0.01,
        *,
        max_bid: float | None = None,
        max_share: float | None = None,
        max_pending: int = _MAX_PENDING,
        per: float | None = None,
    ) -> None:
        self._priced = PricedAgent(agent, scale, tick)
        if max_bid is not None:
            self.max_bid = check_positive("max_bid", max_bid)
            if self.max_bid < self.tick:
                raise UsageError(f"max_bid ({max_bid}) is under the tick ({tick}), so no bid fits")
        if max_share is not None:
            self.max_share = check_positive("max_share", max_share)
            if self.max_share > 1 and not self.agent.may_overbid:
                raise UsageError(f"max_share is a share of the value such as 0.8, got {max_share}")
        self._accountant = Accountant(
            self._priced,
            per=_impressions_per_price(self.agent, per),
            max_pending=check_count("max_pending", max_pending),
        )
        # Two underscores keep it apart from the lock that subclasses needed in earlier releases.
        self.__lock = threading.RLock()

    def bid(
        self,
        value: float,
        features: Features | None = None,
        *,
        floor: float | None = None,
        auction: object = None,
    ) -> float:
        """Choose a price. A bid under the floor is raised to it, if the value and caps allow.

        Args:
            value: What winning is worth.
            features: What is known of the auction, by name. A `hint` is in money. An agent that
                takes no features is not given them.
            floor: The least price that the auction accepts, if there is one.
            auction: An id for `settle` and `release`. It is compared as text, so 17 is "17".
                Without an id nothing is kept, and the outcome goes to `update`.

        Returns:
            A multiple of the tick between the floor and the caps, or 0.0, which means: do not bid.
            It is at most the value, unless the agent's objective is the value won.

        Raises:
            UsageError: If an amount is negative or not finite, or the id has a pending bid.
        """
        value = _check_price("value", value)
        floor = 0.0 if floor is None else _check_price("floor", floor)
        with self.__lock:
            if auction is not None:
                auction = _as_text(auction)
                self._refuse_if_pending(auction)
                features = self._checked_copy(features)
            price = self._priced.price(value, floor, self._cap(value), features)
            if price > 0:
                self._accountant.counters.bids += 1
            else:
                self._accountant.counters.no_bids += 1
            if auction is not None:
                self._accountant.enter_bid(auction, Bid(value, price, floor, features, time.time()))
        return price

    def settle(self, auction: object, won: bool, hob: float | None = None) -> None:
        """Take an auction's notice. A repeated or unknown id changes nothing but its counter.

        Args:
            auction: The id that `bid` was given.
            won: Whether the bid won.
            hob: The least bid that would have won, if the exchange reports it. One that
                contradicts a loss is taken as unknown.

        Raises:
            UsageError: If `won` is not a boolean, or `hob` is no price or exceeds a winning bid.
                The bid then stays pending, so the notice can be given again.
        """
        won, hob = _check_result(won, hob)
        with self.__lock:
            self._accountant.settle(_as_text(auction), won, hob)
            self._accountant.warn_of_news()

    def release(self, auction: object) -> None:
        """Void a bid, such as one that was filtered: nothing is learned, and nothing is spent.

        Args:
            auction: The id that `bid` was given. A repeated or unknown one is only counted.
        """
        with self.__lock:
            self._accountant.release(_as_text(auction))

    def expire(self, older_than: float) -> int:
        """Take bids that got no notice as lost. Call it every few seconds if losses are silent.

        Args:
            older_than: The seconds since a bid, after which no notice is expected.

        Returns:
            The number of bids that timed out.
        """
        deadline = time.time() - check_amount("older_than", older_than, "number of seconds")
        pending = self._accountant.book.pending
        expired = 0
        while True:
            with self.__lock:  # It is let go between bids, so that other threads can go on bidding.
                oldest = next(iter(pending), None)
                if oldest is None or pending[oldest].made_at > deadline:
                    self._accountant.warn_of_news()
                    return expired
                self._accountant.time_out(oldest)
            expired += 1

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        """Learn from a bid that was made without an id. Repeats cannot be recognised here.

        Args:
            outcome: The value and the price of the bid, whether it won, and the HOB or None.
            features: The features that the bid was given.

        Raises:
            UsageError: If an amount is no price, the HOB exceeds a winning bid, or a HOB that the
                agent needs is None. Nothing is then changed.
        """
        value = _check_price("value", outcome.value)
        price = _check_price("bid", outcome.bid)
        won, hob = _check_result(outcome.won, outcome.hob)
        self._accountant.check_win(price, won, hob)
        if features is not None and isinstance(self.agent, BuiltInAgent):
            features = self._checked_copy(features)
        bid = Bid(value, price, 0.0, features, time.time())
        with self.__lock:
            if hob is None and needs_hob(self.agent, won):
                # A built-in agent refuses this outcome, and a user's own decides for itself.
                self._priced.teach(Outcome(value, price, won, hob), features)
                self._accountant.count(bid, won)
            else:
                self._accountant.record(bid, won, hob)
            self._accountant.warn_of_news()

    def set_clock(self, elapsed: float) -> None:
        """Tell a pacer the time, safely among other threads' calls.

        Args:
            elapsed: The share of the campaign's time that has passed, from 0 to 1.

        Raises:
            UsageError: If the agent has no clock, or `elapsed` is out of range.
        """
        if not hasattr(self.agent, "set_clock"):
            raise UsageError(f"{type(self.agent).__name__} has no clock; pace has one")
        with self.__lock:
            self.agent.set_clock(elapsed)

    def counters(self) -> Counters:
        """Return a copy of the totals: bids, wins, spend, surplus, and all that was ignored."""
        with self.__lock:
            return replace(self._accountant.counters, pending=len(self._accountant.book.pending))

    @property
    def agent(self) -> Agent:
        """The agent inside. Calls made directly on it are not guarded against other threads."""
        return self._priced.agent

    @agent.setter
    def agent(self, agent: Agent) -> None:
        self._priced.agent = agent

    @property
    def scale(self) -> float:
        """The price that the agent sees as 1."""
        return self._priced.scale

    @scale.setter
    def scale(self, scale: float) -> None:
        self._priced.scale = check_positive("scale", scale)

    @property
    def tick(self) -> float:
        """The step between prices."""
        return self._priced.tick

    @tick.setter
    def tick(self, tick: float) -> None:
        self._priced.set_tick(tick)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole bidder to a checkpoint, without pickle. `MoneyBidder.load` restores it.

        Args:
            path: The file to write. An existing one is replaced atomically.

        Raises:
            UsageError: If the agent is not a built-in one.
        """
        # Other threads wait only for the copies, and not for the slow writing.
        with self.__lock:
            header = copy.deepcopy(checkpoint_header(self.agent))
            agent: Any = self.agent
            tables = {name: table.copy() for name, table in agent.export_tables().items()}
            book = self._accountant.book.copy()
            own = {
                "settings": self._settings(),
                "counters": asdict(self._accountant.counters),
                "echoes": self._accountant.echoes.to_json(),
            }
        write_checkpoint(path, header | {"money_bidder": own | {"book": book.to_json()}}, tables)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> MoneyBidder:
        """Restore a bidder with its agent, settings, counters and pending bids.

        Args:
            path: A file that `MoneyBidder.save` wrote.

        Returns:
            A bidder that goes on exactly as the original would have.

        Raises:
            UsageError: If the file is damaged or too new, or holds an agent alone.
        """
        header, tables = read_checkpoint(Path(path))
        if "money_bidder" not in header:
            raise UsageError(f"{path} holds an agent alone; use MoneyBidder(load_agent(path), ...)")
        agent = restore_agent(path, header, tables)
        try:
            stored = header["money_bidder"]
            bidder = cls(agent, **stored["settings"])
            bidder._accountant.counters = Counters(**stored["counters"])
            bidder._accountant.echoes.restore(stored["echoes"])
            bidder._accountant.book.restore(stored["book"])
        except HEADER_ERRORS as error:
            raise UsageError(f"cannot restore the bidder in {path}: {error}") from None
        return bidder

    def __getstate__(self) -> dict[str, Any]:
        return {name: kept for name, kept in vars(self).items() if kept is not self.__lock}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "agent" in state:  # Up to release 0.2.0, it was what `PricedAgent` is now.
            self._priced = PricedAgent.from_released_pickle(state)
            self._accountant = Accountant(self._priced, per=1.0, max_pending=_MAX_PENDING)
            state = {k: kept for k, kept in state.items() if k not in vars(self._priced)}
        vars(self).update(state)
        self.__lock = threading.RLock()

    def _settings(self) -> dict[str, Any]:
        """Return the arguments that make this bidder again, apart from the agent."""
        return {
            "scale": self._priced.needed_scale,
            "tick": self.tick,
            "max_bid": self.max_bid,
            "max_share": self.max_share,
            "max_pending": self._accountant.max_pending,
            "per": self._accountant.per,
        }

    def _cap(self, value: float) -> float:
        """Return the highest price that the caps allow for this value."""
        cap = math.inf if self.max_bid is None else self.max_bid
        if self.max_share is not None:
            cap = min(cap, self.max_share * value)
        return cap

    def _checked_copy(self, features: Features | None) -> Features | None:
        """Return a copy to keep, since callers often fill one dictionary again for each request."""
        if features is None or not takes_features(self.agent):
            return None
        check_features(features)
        return dict(features)

    def _refuse_if_pending(self, auction: str) -> None:
        if auction in self._accountant.book.pending:
            raise UsageError(
                f"the auction {auction!r:.80} has a pending bid already; where a request has"
                " several impressions, join the request's id and the impression's"
            )


def _check_price(name: str, amount: float) -> float:
    """Return an amount as a float. A 32-bit 1.10 counts as 1.10, and not as a hair more."""
    checked = check_amount(name, amount)
    if isinstance(amount, np.float32):
        return float(str(amount))
    return checked


def _as_text(auction: object) -> str:
    """Return an id as text, since a notice's URL gives back as text what was sent as a number."""
    if isinstance(auction, bytes):
        return auction.decode(errors="backslashreplace")
    return str(auction)


def _check_result(won: bool, hob: float | None) -> tuple[bool, float | None]:
    if won not in (True, False):
        raise UsageError(f"won must be True or False, got {won!r}")
    return bool(won), None if hob is None else _check_price("hob", hob)


def _impressions_per_price(agent: Agent, per: float | None) -> float:
    """Return `per`, which must agree with that of a pacer, whose budget depends on it."""
    own = getattr(agent, "per", None) if isinstance(agent, LimitKeeper) else None
    if per is None:
        return own or 1.0
    per = check_positive("per", per)
    has_budget = isinstance(agent, LimitKeeper) and getattr(agent, "budget", None) is not None
    if has_budget and per != (own or 1.0):
        raise UsageError(
            f"the agent keeps its budget with per={own or 1:g}, not {per:g};"
            f" give per= to a pacer, as in pace:budget=100,per={per:g}"
        )
    return per
