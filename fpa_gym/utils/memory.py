"""Refusing, before any work, what would not fit in memory."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from fpa_gym.utils.errors import UsageError


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise if `size` bytes are more than half of the memory, which a run needs for more."""
    if size > _total_memory() / 2:
        raise UsageError(
            f"{what} would need {size / 1e9:,.1f} GB, more than half of this machine's"
            f" {_total_memory() / 1e9:,.1f} GB of memory; {way_out}"
        )


@cache
def _total_memory() -> int:
    total = 16 * 2**30  # where the system does not tell
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # a container's limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
