"""What the paper's three competing policies share: fit on one day, bid by it on the next."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.days import DailyAgent, day_around
from fpa_gym.auction import Floats
from fpa_gym.utils.memory import require_memory


class WindowedAgent(DailyAgent):
    """Refits its policy at the end of each day, on that day's rounds.

    The first day has no day before it, so there it refits whenever its data have doubled.
    """

    @abstractmethod
    def _first_policy(self, longest_day: int) -> Floats:
        """The parameters before any round; they keep this shape."""

    @abstractmethod
    def _fit(self, values: Floats, hobs: Floats, policy: Floats) -> None:
        """Set `policy` to the best for these rounds."""

    @abstractmethod
    def _bids(self, values: Floats, policy: Floats) -> Floats: ...

    def _make_tables(self) -> Tables:
        self._days = self._calendar()
        longest = self._days[1]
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
        bids, done = np.empty(len(values)), 0
        while done < len(values):
            now, _, refit = self._schedule()
            part = slice(done, done + refit - now)
            bids[part] = np.minimum(self._bids(values[part], self.tables["policy"]), values[part])
            self._record(values[part], hobs[part])
            done = part.stop
        return bids

    def _schedule(self) -> tuple[int, int, int]:
        """This round, the first of its day, and the one before which the next refit is due."""
        now = self.tables["rounds"].item()
        start, end = day_around(self._days, now)
        return now, start, end if start else min(end, 1 << now.bit_length())

    def _record(self, values: Floats, hobs: Floats) -> None:
        now, start, refit = self._schedule()
        today = self.tables["today"][:, : now - start + len(values)]
        today[0, now - start :], today[1, now - start :] = values, hobs
        self.tables["rounds"] += len(values)
        if now + len(values) == refit:
            self._fit(today[0], today[1], self.tables["policy"])
