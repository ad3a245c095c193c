"""Refusing, before any work, what would not fit in memory."""

from __future__ import annotations

import ctypes
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from fpa_gym.utils.errors import UsageError


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise a UsageError if `size` bytes exceed half of the memory; a run needs the other half.

    The message says that `what` would need too much, and ends with the advice `way_out`.
    """
    if size > _total_memory() / 2:
        raise UsageError(
            f"{what} would need {size / 1e9:,.1f} GB, more than half of the"
            f" {_total_memory() / 1e9:,.1f} GB of memory at hand; {way_out}"
        )


@cache
def _total_memory() -> int:
    """Return the bytes that this process may use: the least that any known limit allows."""
    return min([_installed(), *_cgroup_limits(Path("/")), *_slurm_limits(os.environ)])


def _installed() -> int:
    """Return the machine's physical memory in bytes, or 16 GiB if the system does not say."""
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if windows := getattr(ctypes, "windll", None):
        # A MEMORYSTATUSEX is eight 64-bit words, of which the first must hold its size in bytes.
        status = (ctypes.c_uint64 * 8)(64)
        if windows.kernel32.GlobalMemoryStatusEx(status):
            _, total_physical, *_ = status
            return total_physical
    return 16 * 2**30


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the memory limits in bytes of this process's cgroups (v1 or v2) and their parents."""
    groups = {"/"}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            # A line reads "id:controllers:group". Version 2 names no controllers.
            _, _, after_id = line.partition(":")
            controllers, _, group = after_id.partition(":")
            if not controllers or "memory" in controllers.split(","):
                groups |= {group, *map(str, PurePosixPath(group).parents)}
    for group in groups:
        for name in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with suppress(ValueError, OSError):  # A group without a limit holds "max".
                yield int((root / f"sys/fs/cgroup/{name}").read_text())


def _slurm_limits(variables: Mapping[str, str]) -> Iterator[int]:
    """Yield a Slurm job's memory limits in bytes, which some clusters enforce without cgroups.

    Slurm counts in MiB, for the node or for each CPU, and 0 means no limit.
    """
    for names in (["SLURM_MEM_PER_NODE"], ["SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"]):
        with suppress(KeyError, ValueError):
            if mebibytes := math.prod(int(variables[name]) for name in names):
                yield mebibytes * 2**20
