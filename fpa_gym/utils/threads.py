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
_MOST_AT_ONCE = 4  # Each thread of `map_in_threads` holds memory of its own.
Item = TypeVar("Item")
Result = TypeVar("Result")
_chosen: int | None = None


def set_threads(count: int | None) -> None:
    """Set how many threads fpa-gym's kernels may use in this process. No result depends on it.

    Args:
        count: The number of threads. None restores the default, which is `FPA_GYM_THREADS` if
            that variable is set, and else the usable cores, but at most `OMP_NUM_THREADS`.

    Raises:
        UsageError: If `count` is neither None nor an int of at least 1.
    """
    global _chosen
    if count is not None and (type(count) is not int or count < 1):
        raise UsageError(f"threads must be a whole number of at least 1, got {count!r}")
    _chosen = count


def thread_count() -> int:
    """Return how many threads a kernel may use, as `set_threads` describes."""
    if _chosen:
        return _chosen
    if setting := os.environ.get(VARIABLE):
        if not setting.isdecimal() or int(setting) < 1:
            raise UsageError(f"{VARIABLE} must be a whole number of at least 1, got {setting!r}")
        return int(setting)
    openmp = os.environ.get("OMP_NUM_THREADS", "")  # Dask and joblib set it in their workers.
    if openmp.isdecimal() and int(openmp) > 0:
        return min(int(openmp), usable_cores())
    return usable_cores()


def map_in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `work(item)` for each item, in order. Threads help only if `work` frees the GIL."""
    from concurrent.futures import ThreadPoolExecutor  # It is slow to import.

    threads = min(thread_count(), len(items), _MOST_AT_ONCE)
    if threads <= 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def usable_cores() -> int:
    """Return the number of cores that this process may run on, within its container's quota."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    # Version 2 of cgroups has the quota and its period in one file, and version 1 in two.
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            texts = (Path("/sys/fs/cgroup", name).read_text() for name in names)
            quota, period = map(int, " ".join(texts).split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores
