"""The folders in which compiled kernels are kept.

The candidates are `NUMBA_CACHE_DIR`, the `__pycache__` beside the source, and the user's cache
folder. Kernels are written to the first that is writable. They are read from that one and from
every read-only one, so a locked-down install finds what was compiled while it was built.
"""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numba

BESIDE_SOURCE = "__pycache__"


class CacheFolders(NamedTuple):
    """Where one module's kernels are looked for, and where new ones go."""

    readable: list[Path]
    writable: Path | None


def cache_folders(source: Path, module: str) -> CacheFolders:
    """Return the folders for the kernels of the file `source`, whose dotted name is `module`."""
    # The install's path is no part of this, so that an install can move and keep its kernels.
    subfolder = Path("fpa-gym", module)
    candidates = [source.parent / BESIDE_SOURCE]
    if numba.config.CACHE_DIR:
        candidates.insert(0, numba.config.CACHE_DIR / subfolder)
    with suppress(RuntimeError):  # A container's user may have no home.
        candidates.append(_users_cache_folder() / subfolder)

    readable = []
    writable = None
    for folder in candidates:
        if not _can_write(folder):
            readable.append(folder)
        elif writable is None:
            readable.append(folder)
            writable = folder
    return CacheFolders(readable, writable)


def _users_cache_folder() -> Path:
    if sys.platform == "win32":
        usual = os.environ.get("LOCALAPPDATA", "~/AppData/Local")
    elif sys.platform == "darwin":
        usual = "~/Library/Caches"
    else:
        usual = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(usual).expanduser()


def _can_write(folder: Path) -> bool:
    """Return whether files can be made in `folder`, after making it if it is missing."""
    with suppress(OSError):  # Even looking may be forbidden.
        for place in (folder, *folder.parents):
            if place.exists():
                return place.is_dir() and os.access(place, os.W_OK | os.X_OK)
    return False
