"""How many threads a kernel may use. No result depends on it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from fpa_gym.utils.errors import UsageError

VARIABLE = "FPA_GYM_THREADS"
_MOST_AT_ONCE = 4  # each holds memory of its own
Item = TypeVar("Item")
Result = TypeVar("Result")
_chosen: int | None = None


def set_threads(count: int | None) -> None:
    """For this process. None goes back to the default."""
    global _chosen
    if count is not None and (type(count) is not int or count < 1):
        raise UsageError(f"threads must be a whole number of at least 1, got {count!r}")
    _chosen = count


def thread_count() -> int:
    """What was set; else `FPA_GYM_THREADS`; else `OMP_NUM_THREADS`; else the usable cores."""
    if _chosen:
        return _chosen
    if own := os.environ.get(VARIABLE):
        if not own.isdecimal() or int(own) < 1:
            raise UsageError(f"{VARIABLE} must be a whole number of at least 1, got {own!r}")
        return int(own)
    usual = os.environ.get("OMP_NUM_THREADS", "")  # Dask and joblib set it in their workers
    return min(int(usual), usable_cores()) if usual.isdecimal() and int(usual) else usable_cores()


def map_in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For work in kernels, which let go of Python's lock."""
    from concurrent.futures import ThreadPoolExecutor  # slow to import

    if (threads := min(thread_count(), len(items), _MOST_AT_ONCE)) <= 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def usable_cores() -> int:
    """Those that the process may run on, and no more than its container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            texts = (Path("/sys/fs/cgroup", name).read_text() for name in names)
            quota, period = map(int, " ".join(texts).split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores
