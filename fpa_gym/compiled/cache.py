"""Keeping compiled kernels on disk, where any number of processes can share them.

numba's own cache numbers its files and lists them in an index, without a lock. Two processes can
take the same number, and the index then points at code for other argument types. Here there is no
index. A *key* spells out all that the machine code depends on, and each key has one file:

    <file>.<kernel>-<source stamp>-<digest of the key>.nbc

The file appears atomically. It holds a checksum over the key and the code, and then the code. So
a file that is damaged, or was written for another key or by release 0.2.0, is never unpickled.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types

from fpa_gym.compiled.cache_folders import BESIDE_SOURCE, cache_folders
from fpa_gym.compiled.source_stamp import source_stamp
from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.compiling import CACHE_LOG, announce

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SECONDS_TO_KEEP_OTHER_VERSIONS = 30 * 24 * 3600


def keep_on_disk(kernel: Any, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Give `kernel`, which was made from `function` with numba's `options`, a cache on disk.

    numba has no public way to replace a cache. If the private one changes, the kernel is compiled
    in each process. `cache=True` is no way out, because of the race that is described above.
    """
    with suppress(AttributeError):
        kernel._cache = KernelCache(function, options, kernel._cache)


class KernelCache:
    """One kernel's files. numba calls `load_overload` before compiling, and `save_overload` after.

    Neither ever raises: a cache that does not work only costs time. They take any arguments, so
    that this holds even if numba comes to call them differently.
    """

    def __init__(
        self, function: Callable[..., Any], options: Mapping[str, Any], null_cache: Any
    ) -> None:
        self._function = function
        self._options = sorted(options.items())
        self._null_cache = null_cache
        self._source = Path(function.__code__.co_filename)
        self._name = f"{self._source.stem}.{function.__name__}"
        self._stamp = None
        # A closure's variables are compiled in as constants, and no stamp of the source has them.
        if function.__closure__ is None:
            self._stamp = source_stamp(str(self._source))

    def __getattr__(self, name: str) -> Any:
        """Leave the rest of numba's interface to its cache that does nothing."""
        return getattr(self._null_cache, name)

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        """Return numba's compile result for a signature, or None if it has to be compiled."""
        try:
            return self._load(*arguments, **named)
        except Exception:
            return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        """Write numba's compile result for a signature, or log why that was not possible."""
        try:
            self._save(*arguments, **named)
        except Exception as error:
            CACHE_LOG.failures.append(f"{self._name}: {error}")

    def _load(self, signature: Any, context: Any) -> Any:
        if self._stamp is None:
            return None
        key = self._key(signature, context.codegen())
        folders = cache_folders(self._source, self._function.__module__)
        for folder in folders.readable:
            path = folder / self._file_name(key)
            code = _read_checked(path, key)
            if code is None:
                continue
            result = _deserialize(code, context)
            # `entry_point` calls machine code without checking types, so check them here.
            if tuple(result.signature.args) == tuple(signature):
                CACHE_LOG.loaded.append(path)
                return result
        announce(will_be_kept=folders.writable is not None)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        if self._stamp is None:
            raise ValueError("it is a closure, or its source is missing or has just changed")
        folder = cache_folders(self._source, self._function.__module__).writable
        if folder is None:
            raise PermissionError("no cache folder is writable; set NUMBA_CACHE_DIR to one")
        key = self._key(signature, result.codegen)
        code = _serialize(result)
        path = folder / self._file_name(key)
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_file(path) as file:
            file.write(_checksum(key, code) + code)
        CACHE_LOG.written.append(path)
        self._remove_other_versions(folder)

    def _key(self, signature: Any, codegen: Any) -> bytes:
        """Return a description of everything that the machine code depends on."""
        function = self._function
        parts = {
            "function": (function.__module__, function.__qualname__),
            "line": function.__code__.co_firstlineno,
            "source": self._stamp,
            "options": self._options,
            "bounds checks": numba.config.BOUNDSCHECK,
            "arguments": [_describe_type(argument) for argument in signature],
            "system, CPU and its features": codegen.magic_tuple(),
            "python": sys.implementation.cache_tag + getattr(sys, "abiflags", ""),
            "libraries": (numba.__version__, llvmlite.__version__, np.__version__),
        }
        return repr(parts).encode()

    def _file_name(self, key: bytes) -> str:
        return f"{self._name}-{self._stamp}-{hashlib.sha256(key).hexdigest()[:24]}.nbc"

    def _remove_other_versions(self, folder: Path) -> None:
        """Delete this kernel's files from other versions of the source, 0.2.0's among them."""
        for path in folder.glob(f"{self._name}-*.nb[ci]"):
            if f"-{self._stamp}-" in path.name:
                continue
            with suppress(OSError):
                # A folder that is not beside the source may serve another install too.
                is_old = time.time() - path.stat().st_mtime > _SECONDS_TO_KEEP_OTHER_VERSIONS
                if folder.name == BESIDE_SOURCE or is_old:
                    path.unlink()


def _describe_type(numba_type: Any) -> Any:
    """Return a type's name, with the class and fields of each named tuple in it.

    numba's own name leaves out the fields, though the machine code has their positions built in.
    """
    if not isinstance(numba_type, types.BaseTuple):
        return str(numba_type)
    members = [_describe_type(member) for member in numba_type]
    if not isinstance(numba_type, types.BaseNamedTuple):
        return members
    cls = numba_type.instance_class
    return cls.__module__, cls.__qualname__, cls._fields, members


def _checksum(key: bytes, code: bytes) -> bytes:
    return hashlib.sha256(key + code).digest()


def _read_checked(path: Path, key: bytes) -> bytes | None:
    """Return the code in `path`, or None unless it is whole and was written for `key`."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(key, code) else None


# The functions below import numba's private modules themselves, so that this module loads without.


def _serialize(result: Any) -> bytes:
    from numba.core.serialize import dumps

    if result.library.has_dynamic_globals:
        raise ValueError("its code holds addresses that are valid in this process only")
    return dumps(result._reduce())


def _deserialize(code: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    context.refresh()  # This loads numba's runtime, which the code links to.
    return CompileResult._rebuild(context, *pickle.loads(code))


@cache
def cache_apart(prefix: str) -> None:
    """Give modules whose made-up names begin with `prefix` their own entries in numba's cache.

    This is for users' functions with `cache=True`. An entry holds its module's name, and imports
    it when loaded, so a file that is loaded under two names cannot share entries between them.
    If numba's private list of cache locators changes, such functions are cached as usual.
    """
    with suppress(ImportError, AttributeError, TypeError):
        from numba.core.caching import CacheImpl

        locators = CacheImpl._locator_classes
        locators.insert(0, _LocatorByModule(prefix, list(locators)))


class _LocatorByModule:
    """Finds numba's usual place for a function, and adds its module's name to the file names."""

    def __init__(self, prefix: str, usual_locators: list[Any]) -> None:
        self._prefix = prefix
        self._usual_locators = usual_locators

    def from_function(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        """Return the function's locator, or None to leave the function to numba."""
        module = function.__module__ or ""
        if not module.startswith(self._prefix):
            return None
        with suppress(AttributeError, TypeError):
            for usual in self._usual_locators:
                locator = usual.from_function(function, *arguments, **named)
                if locator is not None:
                    mark = f"{locator.get_disambiguator()}-{module.rpartition('_')[2]}"
                    locator.get_disambiguator = lambda mark=mark: mark
                    return locator
        return None
