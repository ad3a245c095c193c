"""Letting a command say what was compiled, and where it is kept. The library stays silent."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

_ANNOUNCE_VARIABLE = "FPA_GYM_ANNOUNCE_COMPILING"
"""This switch is in the environment, so that a command's worker processes inherit it."""


@dataclass
class CacheLog:
    """What the kernel cache has done.

    Args:
        loaded: The files from which kernels were read.
        written: The files to which kernels were written.
        failures: For each kernel that could not be written, its name and the reason.
    """

    loaded: list[Path] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def clear(self) -> None:
        """Forget all that was logged."""
        self.loaded.clear()
        self.written.clear()
        self.failures.clear()


CACHE_LOG = CacheLog()
"""The log of this process."""


@contextmanager
def announcing() -> Iterator[None]:
    """Within this block, the first kernel that has to be compiled says so on standard error."""
    os.environ[_ANNOUNCE_VARIABLE] = "1"
    try:
        yield
    finally:
        os.environ.pop(_ANNOUNCE_VARIABLE, None)


def announce(will_be_kept: bool = True) -> None:
    """Say that kernels are being compiled, at most once within `announcing`."""
    if not os.environ.pop(_ANNOUNCE_VARIABLE, None):
        return
    if will_be_kept:
        outlook = "later runs will find them on disk"
    else:
        outlook = "no cache folder is writable, so every run will (see fpa-gym compile --help)"
    print(f"compiling kernels; {outlook}", file=sys.stderr, flush=True)
