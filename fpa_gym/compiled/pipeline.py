"""Compiling a kernel's helpers no further than the kernel needs.

Left to itself, numba optimises each helper and makes machine code of it, and does both again in
every caller. It also compiles a helper anew for each constant that it is called with.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import typeof, types
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher

from fpa_gym.utils.compiling import announce

_NOT_LEAN = {"with_lifting", "inline_closure_likes", "nopython_rewrites"}
"""Passes for `with` blocks, comprehensions and array expressions, which no lean kernel has."""


class _OptimisedOnce(codegen.JITCodeLibrary):
    """As a whole, and not also function by function."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Unoptimised(_OptimisedOnce):
    """LLVM code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """An environment serves Python objects, and needs an address in machine code."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _SharedFlags(compiler.Flags):
    """numba compiles `min`, `int` and their like anew for each caller whose flags differ.

    Of those that they inherit, ours differ only in reference counting, and in inlining.
    """

    def __hash__(self) -> int:
        return self.nrt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SharedFlags) and self.nrt == other.nrt


class _Compiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _SharedFlags(self.state.flags)

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        if not self.state.flags.nrt:
            manager.passes = [each for each in manager.passes if each[0].name() not in _NOT_LEAN]
            manager.finalize()
        return [manager]


class _PieceCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unoptimised(target.codegen(), "piece"), *rest)


class _KernelCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        announce()
        library = _OptimisedOnce(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class _Piece(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_without_constants, args)), kws)


def _without_constants(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_without_constants(part) for part in kind])
    return types.unliteral(kind)


class Kernel(CPUDispatcher):
    """Python calls its machine code. Another kernel gets a piece in its place."""

    @cached_property
    def _piece(self) -> _Piece:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Piece(self.py_func, targetoptions=options, pipeline_class=_PieceCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._piece._numba_type_

    def compile(self, signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # numba makes millions of objects, and looking through them frees few
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


def entry_point(kernel: Any, *examples: Any) -> Callable[..., Any]:
    """The machine code for arguments of just these types. It does not check that they are.

    Finding the types of a state of many arrays takes as long as a small kernel does.
    """
    return kernel.compile(tuple(map(typeof, examples)))


def make_kernel(function: Callable[..., Any], **options: Any) -> Kernel:
    options |= {"nopython": True, "no_cfunc_wrapper": True}
    return Kernel(function, targetoptions=options, pipeline_class=_KernelCompiler)
