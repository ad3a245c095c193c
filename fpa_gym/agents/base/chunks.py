"""Cutting a long run into chunks, since Python cannot act on Ctrl-C while a kernel runs."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator

_SECONDS_PER_CHUNK = 0.5
_FIRST_CHUNK = 8192
_SHORTEST_CHUNK = 1024
_FASTEST_GROWTH = 16


def interruptible_chunks(rounds: int, longest: int = sys.maxsize) -> Iterator[slice]:
    """Yield slices that cover `rounds` rounds, each sized to take the caller about half a second.

    A round costs from nanoseconds to a millisecond, so the last chunk's time sets the next one's
    size. The bids do not depend on where the cuts fall.
    """
    start = 0
    size = _FIRST_CHUNK
    while start < rounds:
        stop = min(start + min(size, longest), rounds)
        began = time.perf_counter()
        yield slice(start, stop)
        seconds = max(time.perf_counter() - began, 1e-9)
        growth = min(_SECONDS_PER_CHUNK / seconds, _FASTEST_GROWTH)
        size = max(int((stop - start) * growth), _SHORTEST_CHUNK)
        start = stop
