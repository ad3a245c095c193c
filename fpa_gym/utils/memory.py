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
    """Raise if `size` bytes are more than half of the memory, which a run needs for more."""
    if size > _total_memory() / 2:
        raise UsageError(
            f"{what} would need {size / 1e9:,.1f} GB, more than half of the"
            f" {_total_memory() / 1e9:,.1f} GB of memory at hand; {way_out}"
        )


@cache
def _total_memory() -> int:
    return min([_installed(), *_cgroup_limits(Path("/")), *_slurm_limits(os.environ)])


def _installed() -> int:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if windows := getattr(ctypes, "windll", None):
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the total
        if windows.kernel32.GlobalMemoryStatusEx(status):
            return status[1]
    return 16 * 2**30  # where the system does not tell


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Of this process's groups and all above them, in either version of cgroups."""
    groups = {"/"}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            controllers, _, group = line.partition(":")[2].partition(":")
            if not controllers or "memory" in controllers.split(","):
                groups |= {group, *map(str, PurePosixPath(group).parents)}
    for group in groups:
        for name in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with suppress(ValueError, OSError):  # "max" is no limit
                yield int((root / f"sys/fs/cgroup/{name}").read_text())


def _slurm_limits(variables: Mapping[str, str]) -> Iterator[int]:
    """Some clusters enforce a job's memory without cgroups. Slurm counts in MiB, and 0 is all."""
    for names in (["SLURM_MEM_PER_NODE"], ["SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"]):
        with suppress(KeyError, ValueError):
            if mebibytes := math.prod(int(variables[name]) for name in names):
                yield mebibytes * 2**20
