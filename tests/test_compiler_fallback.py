"""Kernels still work, and are still kept on disk, when numba's private classes change."""

import pickle
import sys

import numba
import numpy as np
import pytest

from fpa_gym.compiled import inlined, lanes, lean_kernel, pipeline, quick_compiler
from fpa_gym.compiled.weights import bin_of
from fpa_gym.utils.compiling import CACHE_LOG


def add_bin(numbers, value):
    lanes.store(numbers, 0, lanes.load(numbers, 0) + bin_of(value, 10))


def broken():
    """Stands for a method whose arguments have changed."""


CHANGES = {
    "import": lambda patch: patch.setitem(sys.modules, quick_compiler.__name__, None),
    "dispatcher": lambda patch: patch.setattr(quick_compiler.Kernel, "__init__", broken),
    "compiler": lambda patch: patch.setattr(quick_compiler._Compiler, "__init__", broken),
    "library": lambda patch: patch.setattr(
        quick_compiler._KernelLibrary, "_optimize_functions", broken
    ),
    "reference counts": lambda patch: patch.delattr(
        next(cls for cls in numba.core.cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(cls)), "_nrt"
    ),
}


@pytest.fixture(autouse=True)
def fresh_compiler(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(quick_compiler.Kernel, "_has_fallen_back", False)
    pipeline._can_skip_reference_counts.cache_clear()
    yield
    pipeline._can_skip_reference_counts.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_and_its_helper_fall_back(change, tmp_path, monkeypatch):
    CHANGES[change](monkeypatch)
    monkeypatch.setitem(globals(), "bin_of", inlined(bin_of.py_func))
    numbers = np.zeros(8)
    lean_kernel(add_bin)(numbers, 0.55)
    pipeline.entry_point(lean_kernel(add_bin), numbers, 0.0)(numbers, 0.25)
    assert numbers.tolist() == [5 + 2] * 8
    assert CACHE_LOG.loaded[-1].is_relative_to(tmp_path)


def test_a_fault_in_a_kernel_is_raised_and_leaves_the_quick_compiler_on():
    with pytest.raises(numba.TypingError):
        pipeline.entry_point(lean_kernel(add_bin), 0.0, 0.0)(0.0, 0.0)
    lean_kernel(add_bin)(np.zeros(8), 0.55)
    assert not quick_compiler.Kernel._has_fallen_back


def test_a_kernel_pickles_by_name():
    assert pickle.loads(pickle.dumps(bin_of)) is bin_of
