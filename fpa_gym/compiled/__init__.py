"""The decorators that kernels are built with. Importing this loads numba.

A kernel is a function that numba compiles to machine code. This package also holds:

- `lanes`, `weights` and `rules`: arithmetic and the auction's rules, for use inside kernels;
- `pipeline`: how a function becomes a kernel, by `quick_compiler` or by numba's public interface;
- `cache`, `cache_folders` and `source_stamp`: how machine code is kept on disk.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fpa_gym.compiled.cache import keep_on_disk
from fpa_gym.compiled.pipeline import make_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# There is no fastmath, because it would let `play` and stepping round differently.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile `function` on first use for the CPU at hand, and keep the machine code on disk.

    Args:
        function: A function that numba can compile without Python objects.
        **options: Further options of `numba.njit`.

    Returns:
        The kernel, which Python and other kernels can call. It does not check array bounds, and
        a division by zero gives infinity or NaN, as in NumPy.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled = make_kernel(function, **_OPTIONS, **options)
    keep_on_disk(compiled, function, _OPTIONS | options)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """Make a kernel without numba's atomic reference counting, which slows small kernels.

    A lean kernel cannot allocate an array, and must not return one, not even a view: the caller
    would free it. Nor can it hold an inner function or a comprehension.
    """
    return kernel(function, _nrt=False)


def template(function: Function) -> Function:
    """Make a function that takes kernels as arguments, and is pasted into its callers.

    It is pasted in before the caller is typed, so the kernels become plain calls. If they were
    passed at run time, the caller could not be kept on disk.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Make a helper that LLVM pastes into each calling kernel. `lean_kernel`'s limits apply."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, make_kernel(function, forceinline=True, _nrt=False, **_OPTIONS))
