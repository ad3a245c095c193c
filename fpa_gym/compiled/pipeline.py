"""Turning a function into a kernel, with a fallback on numba's public interface.

`quick_compiler` shortens compiling, but stands on private classes that any release of numba may
change. Wherever it fails, `numba.njit` takes over. That computes the same, and compiles longer.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numba


def make_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Return a numba dispatcher, which compiles `function` with these options on first use."""
    make_public = partial(_public_kernel, function, options)
    try:
        from fpa_gym.compiled.quick_compiler import Kernel

        return Kernel(function, options, make_public)
    except Exception:  # A class of numba's has gone, or takes other arguments.
        return make_public()


def entry_point(kernel: Any, *examples: Any) -> Callable[..., Any]:
    """Return a kernel's machine code for arguments of just the types of `examples`.

    Calling it saves finding the arguments' types, which for a state of many arrays takes as long
    as a small kernel does. Nothing checks them then: other types give wrong results, or a crash.
    If numba does not hand out the machine code, the result is the kernel itself.
    """
    with suppress(Exception):  # A fault in the kernel is raised again when the kernel is called.
        machine_code = kernel.compile(tuple(map(numba.typeof, examples)))
        if callable(machine_code):
            return machine_code
    return kernel


def _public_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if "_nrt" in options and not _can_skip_reference_counts():
        options = {name: setting for name, setting in options.items() if name != "_nrt"}
    return numba.njit(**options)(function)


@cache
def _can_skip_reference_counts() -> bool:
    """Return whether numba still has its private option `_nrt`, which only affects speed."""
    try:
        numba.njit(_nrt=False)(lambda: None)()
    except Exception:
        return False
    return True
