"""What the paper's three competing policies share: fit on one day, and bid by that on the next."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.days import DailyAgent, day_around
from fpa_gym.auction import Floats
from fpa_gym.utils.memory import require_memory

_VALUES, _HOBS = 0, 1  # The rows of the table `today`.


class WindowedAgent(DailyAgent):
    """A bidder that refits its policy at the end of each day, on that day's rounds.

    The first day has no day before it, so there it refits whenever its data have doubled. Its
    tables are `rounds`, the number of rounds learned; `today`, the values and HOBs of the current
    day; and `policy`, whose layout is up to the subclass.
    """

    @abstractmethod
    def _first_policy(self, longest_day: int) -> Floats:
        """Return the policy's parameters before any round. They keep this shape."""

    @abstractmethod
    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        """Overwrite `policy` with the parameters that are best for these rounds."""

    @abstractmethod
    def _bids(self, values: Floats, policy: Floats) -> Floats:
        """Return the policy's bids, which the caller caps at the values."""

    def _make_tables(self) -> Tables:
        self._days = self._calendar()
        _, longest = self._days
        require_memory(32 * longest, f"a window of {longest:,} rounds", "set a shorter window=")
        return {
            "rounds": np.zeros(1, np.int64),
            "today": np.zeros((2, longest)),
            "policy": self._first_policy(longest),
        }

    def _bid(self, value: float, draw: float) -> float:
        return min(self._bids(np.array([value]), self.tables["policy"]).item(), value)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return [self._bid(value, 0.0)], [1.0]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._record(np.array([value]), np.array([hob]))

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        """Bid on all rounds up to the next refit at once, since the policy is fixed until then."""
        bids = np.empty(len(values))
        done = 0
        while done < len(values):
            now = self.tables["rounds"].item()
            _, next_refit = self._fitting_window(now)
            part = slice(done, done + next_refit - now)
            bids[part] = np.minimum(self._bids(values[part], self.tables["policy"]), values[part])
            self._record(values[part], hobs[part])
            done = part.stop
        return bids

    def _fitting_window(self, now: int) -> tuple[int, int]:
        """Return the start and the stop of the rounds that the next refit will use."""
        day_start, next_day = day_around(self._days, now)
        if day_start > 0:
            return day_start, next_day
        next_power_of_two = 1 << now.bit_length()
        return day_start, min(next_day, next_power_of_two)

    def _record(self, values: Floats, hobs: Floats) -> None:
        """Store rounds that reach no further than the next refit, and refit if they reach it."""
        now = self.tables["rounds"].item()
        day_start, next_refit = self._fitting_window(now)
        today = self.tables["today"]
        start = now - day_start
        stop = start + len(values)
        today[_VALUES, start:stop] = values
        today[_HOBS, start:stop] = hobs
        self.tables["rounds"] += len(values)
        if now + len(values) == next_refit:
            self._fit(today[_VALUES, :stop], today[_HOBS, :stop], self.tables["policy"])
