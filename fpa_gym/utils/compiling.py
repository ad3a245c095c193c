"""Letting a command say that kernels are being compiled. The library itself stays silent."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_VARIABLE = "FPA_GYM_ANNOUNCE_COMPILING"
"""In the environment, so that a command's worker processes inherit it."""


@contextmanager
def announcing() -> Iterator[None]:
    os.environ[_VARIABLE] = "1"
    try:
        yield
    finally:
        os.environ.pop(_VARIABLE, None)


def announce() -> None:
    """At most once in a process."""
    if os.environ.pop(_VARIABLE, None):
        print("compiling kernels; later runs will find them on disk", file=sys.stderr, flush=True)
