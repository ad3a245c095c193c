"""Compiling a kernel's helpers no further than the kernel needs, through numba's private classes.

Left to itself, numba optimises each helper and makes machine code of it, and does both again in
every caller. It also compiles a helper anew for each constant that it is called with. Here a
helper is compiled once, and only as far as LLVM code.

Only `pipeline` imports this module, and it does without if the import fails.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, ClassVar

from numba import types
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

_PASSES_THAT_LEAN_KERNELS_SKIP = {"with_lifting", "inline_closure_likes", "nopython_rewrites"}
"""They are for `with` blocks, comprehensions and array expressions, which no lean kernel has."""


class Kernel(CPUDispatcher):
    """A compiled function. Python calls its machine code, and other kernels link its LLVM code.

    Args:
        function: The Python function.
        options: Those of `numba.njit`.
        make_public: Makes the same kernel through numba's public interface, as the fallback.
    """

    _has_fallen_back: ClassVar[bool] = False
    """Whether this module's compiler has failed on a kernel that numba's own could compile."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], make_public: Callable[[], Any]
    ) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)
        self._make_public = make_public

    def __reduce__(self) -> str:
        """Pickle by name, as a plain function is."""
        return self.py_func.__qualname__

    def compile(self, signature: Any, *arguments: Any, **named: Any) -> Any:
        """Return the machine code for `signature`. numba calls this on meeting new types."""
        with global_compiler_lock, _without_garbage_collection():
            if not Kernel._has_fallen_back:
                with suppress(Exception):
                    return super().compile(signature, *arguments, **named)
            return self._compile_publicly(signature, *arguments, **named)

    def _compile_publicly(self, signature: Any, *arguments: Any, **named: Any) -> Any:
        had_fallen_back = Kernel._has_fallen_back
        Kernel._has_fallen_back = True  # The kernel's helpers must be compiled publicly too.
        try:
            machine_code = self._public.compile(signature, *arguments, **named)
        except BaseException:
            # The fault is in the kernel or its arguments, and not in this module.
            Kernel._has_fallen_back = had_fallen_back
            raise
        # This only saves time: without it, numba comes back to `compile` on every call.
        with suppress(Exception):
            if tuple(signature) not in self.overloads:
                self.add_overload(self._public.overloads[tuple(signature)])
        return machine_code

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when another kernel calls this one."""
        callee = self._public if Kernel._has_fallen_back else self._helper
        return callee._numba_type_

    @cached_property
    def _helper(self) -> _Helper:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Helper(self.py_func, targetoptions=options, pipeline_class=_HelperCompiler)

    @cached_property
    def _public(self) -> Any:
        public = self._make_public()
        with suppress(AttributeError):
            public._cache = self._cache
        return public


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """numba makes millions of objects as it compiles, and looking through them frees few."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Helper(CPUDispatcher):
    """A kernel as other kernels call it. Calls with different constants share one compilation."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_without_constants, args)), kws)


def _without_constants(numba_type: Any) -> Any:
    """Return the type with each literal, such as "the integer 3", widened to its plain type."""
    if isinstance(numba_type, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_without_constants(member) for member in numba_type])
    return types.unliteral(numba_type)


class _Compiler(compiler.Compiler):
    """numba's compiler, with shared flags, and without the passes that a lean kernel can skip."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _SharedFlags(self.state.flags)

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        is_lean = not self.state.flags.nrt
        if is_lean:
            manager.passes = [
                (compiler_pass, description)
                for compiler_pass, description in manager.passes
                if compiler_pass.name() not in _PASSES_THAT_LEAN_KERNELS_SKIP
            ]
            manager.finalize()
        return [manager]


class _KernelCompiler(_Compiler):
    """Compiles to machine code that can be kept on disk."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = _KernelLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class _HelperCompiler(_Compiler):
    """Compiles only as far as LLVM code."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *rest)


class _SharedFlags(compiler.Flags):
    """Compiler flags that count as equal whenever they agree on reference counting.

    numba compiles `min`, `int` and their like anew for each caller whose flags differ. Of the
    flags that those inherit, our kernels differ only in reference counting, and in inlining.
    """

    def __hash__(self) -> int:
        return self.nrt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SharedFlags) and self.nrt == other.nrt


class _KernelLibrary(codegen.JITCodeLibrary):
    """LLVM code that is optimised once as a whole, and not also function by function."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    """LLVM code that is only ever linked into a caller, so needs no optimising or machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _CodegenWithoutEnvironment(self._codegen)


class _CodegenWithoutEnvironment:
    """numba's code generator, except that it registers no environment for a function.

    An environment serves Python objects, and needs an address in machine code. A helper has none.
    """

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)
