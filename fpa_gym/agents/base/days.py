"""The division of rounds into days, for bidders that refit or restart once a day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.auction import Indices, check_count
from fpa_gym.utils.errors import UsageError

DAYS = 30  # The paper's data span a month.

Calendar = tuple[Indices, int]
"""`starts, later_length`: the rounds at which the known days begin, from 0 on, and the length of
every day from the last of those on. Released pickles hold it as a plain pair."""


@dataclass(eq=False, kw_only=True)
class DailyAgent(BuiltInAgent):
    """A bidder that works by the day. With neither setting, a day is a thirtieth of the horizon.

    Args:
        window: The length of a day in rounds. It takes precedence over `day_starts`.
        day_starts: The rising rounds, counted from 0, at which the second and later days begin.
            From the last of them on, each day is as long as the longest up to the horizon.
    """

    window: int | None = None
    day_starts: tuple[int, ...] | None = None

    def _calendar(self) -> Calendar:
        """Check the settings, and return the days that they describe."""
        if self.window is not None:
            return np.zeros(1, np.int64), check_count("window", self.window)
        if self.day_starts is None:
            return np.zeros(1, np.int64), max(round(self.horizon / DAYS), 1)
        starts = np.array([0, *self.day_starts], np.int64)
        if np.any(np.diff(starts) <= 0):
            raise UsageError("day_starts must be rising round numbers above 0")
        longest_day = int(np.diff(starts, append=self.horizon).max())
        return starts, longest_day


def day_around(calendar: Calendar, now: int) -> tuple[int, int]:
    """Return the first round of the day that round `now` is in, and the first of the next day."""
    starts, later_length = calendar
    if now >= starts[-1]:
        start = now - (now - int(starts[-1])) % later_length
        return start, start + later_length
    next_day = int(np.searchsorted(starts, now, side="right"))
    return int(starts[next_day - 1]), int(starts[next_day])
