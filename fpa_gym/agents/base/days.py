"""When a bidder that works by the day begins a new one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.auction import check_count
from fpa_gym.utils.errors import UsageError

DAYS = 30  # the paper's data span a month


@dataclass(eq=False, kw_only=True)
class DailyAgent(BuiltInAgent):
    """A day is `window` rounds; else as `day_starts` say; else a thirtieth of the horizon."""

    window: int | None = None
    day_starts: tuple[int, ...] | None = None

    def _calendar(self) -> tuple[NDArray[np.int64], int]:
        """The rounds at which known days begin, from 0 on, and the length of all later days."""
        if self.window is not None:
            return np.zeros(1, np.int64), check_count("window", self.window)
        if self.day_starts is None:
            return np.zeros(1, np.int64), max(round(self.horizon / DAYS), 1)
        starts = np.array([0, *self.day_starts], np.int64)
        if np.any(np.diff(starts) <= 0):
            raise UsageError("day_starts must be rising round numbers above 0")
        return starts, int(np.diff(starts, append=self.horizon).max())


def day_around(calendar: tuple[NDArray[np.int64], int], now: int) -> tuple[int, int]:
    """The first round of the day that round `now` is in, and of the next day."""
    starts, length = calendar
    if now >= starts[-1]:
        start = now - (now - int(starts[-1])) % length
        return start, start + length
    day = int(np.searchsorted(starts, now, side="right"))
    return int(starts[day - 1]), int(starts[day])
