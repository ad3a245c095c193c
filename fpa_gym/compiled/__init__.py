"""The tools that kernels are built with. Importing this loads numba."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from fpa_gym.compiled.cache import KernelCache, source_stamp
from fpa_gym.compiled.pipeline import make_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let `play` and stepping round differently.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use for the CPU at hand, and keep the result on disk.

    numba caches beside the source, else in the user's cache folder. Where neither is writable,
    the kernel is compiled anew in each process.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled: Any = make_kernel(function, **_OPTIONS, **options)
    with suppress(RuntimeError, OSError):
        if stamp := source_stamp(function.__code__.co_filename):
            compiled._cache = KernelCache(function, stamp)
    return compiled


def lean_kernel(function: Function) -> Function:
    """A kernel without numba's atomic reference counting.

    It can make no array, and must return none, not even a view: the caller would free it. Nor
    can it hold an inner function or a comprehension.
    """
    return kernel(function, _nrt=False)


def template(function: Function) -> Function:
    """Code that takes other kernels as arguments, and is pasted in before its caller is typed.

    They then become plain calls. Passed at run time, they would keep the caller out of the cache.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A piece of a kernel, which LLVM pastes into each caller. It is lean too."""
    options = {"forceinline": True, "_nrt": False, **_OPTIONS}
    return (
        function if numba.config.DISABLE_JIT else cast(Function, make_kernel(function, **options))
    )
