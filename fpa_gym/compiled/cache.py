"""Keeping compiled kernels on disk, so that nobody ever has to delete them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from fpa_gym.utils import LOADED_AT

_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from (fpa_gym[\w.]*) import (\([^)]*\)|.*)", re.M)


class KernelCache(caching.FunctionCache):
    """numba's cache, stamped with all our code that a kernel can see, and never in the way.

    numba stamps a kernel's own file alone, though it pastes helpers and constants in from others.
    """

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._stamp = stamp
        # In the name too: numba writes the index first, and on a full disk that would point to
        # the old code.
        name = f"{self._impl.filename_base}.{self._stamp}"
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, self._stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            kernel = self._impl.filename_base.rpartition("-")[0]
            for earlier in Path(self._cache_path).glob(f"{kernel}-*.nb[ci]"):
                if self._stamp not in earlier.name:
                    earlier.unlink(missing_ok=True)
            super().save_overload(signature, compiled)


@cache
def source_stamp(file: str) -> str | None:
    """A digest of `file`, and of every module of fpa-gym that its imports lead to.

    None if one of ours has changed since this process began: it may hold the code from before.
    """
    digests, waiting = {}, [Path(file)]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _read(path)
            waiting += imported
    if any(
        path.is_relative_to(_ROOT / "fpa_gym") and path.stat().st_ctime > LOADED_AT
        for path in digests
    ):
        return None
    parts = [numba.__version__.encode(), *sorted(digests.values())]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    source = b""
    imported: list[Path] = []
    with suppress(OSError):
        source = path.read_bytes()
    for module, names in _OWN_IMPORT.findall(source.decode(errors="replace")):
        home = _ROOT.joinpath(*module.split("."))
        for place in [home, *(home / name for name in re.findall(r"\w+", names))]:
            imported += filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py"))
    return hashlib.sha256(source).digest(), imported


@cache
def cache_apart(prefix: str) -> None:
    """Give modules whose made-up names begin with `prefix` their own entries in numba's cache.

    An entry holds its module's name, and imports it when loaded. So one file that is loaded under
    two names cannot share entries between them.
    """
    usual = list(caching.CacheImpl._locator_classes)

    class Apart:
        @staticmethod
        def from_function(function: Callable[..., Any], file: str) -> Any:
            module = function.__module__ or ""
            for kind in usual if module.startswith(prefix) else ():
                if (locator := kind.from_function(function, file)) is not None:
                    mark = f"{locator.get_disambiguator()}-{module.rpartition('_')[2]}"
                    locator.get_disambiguator = lambda mark=mark: mark
                    return locator
            return None

    caching.CacheImpl._locator_classes.insert(0, Apart)
