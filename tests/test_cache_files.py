"""The kernel cache's files and folders. Each kernel made anew stands for another process."""

import collections
import os
import pathlib
import shutil
import sys

import numba
import pytest
from numba.core import caching, compiler

from fpa_gym.compiled import kernel
from fpa_gym.compiled.pipeline import entry_point


def double(number):
    return number + number


def price_of(state):
    return state.price


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def run(function, argument):
    """The result and its type, and whether the code came from disk."""
    compiled = kernel(function)
    result = entry_point(compiled, argument)(argument)
    return result, type(result), bool(compiled.stats.cache_hits)


def test_a_race_between_two_signatures_leaves_each_its_own_code(folder, monkeypatch):
    """Both choose their file names before either has written. Then their renames interleave."""
    held = {0.25: [], 3: []}
    for argument, renames in held.items():

        def hold(source, target, renames=renames):
            renames.append((shutil.move(source, f"{source}.held"), target))

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", hold)
            run(double, argument)
    first, *rest = held[0.25]
    for source, target in [first, *held[3], *rest]:
        pathlib.Path(source).replace(target)
    assert run(double, 3) == (6, int, True)
    assert run(double, 0.25) == (0.5, float, True)


def test_a_file_of_another_key_or_with_one_changed_bit_is_not_loaded(folder):
    run(double, 0.25)
    (for_floats,) = folder.rglob("*.nbc")
    run(double, 3)
    (for_integers,) = set(folder.rglob("*.nbc")) - {for_floats}
    shutil.copy(for_integers, for_floats)
    assert [run(double, 0.25), run(double, 0.25)] == [(0.5, float, False), (0.5, float, True)]
    content = bytearray(for_integers.read_bytes())
    content[len(content) // 2] ^= 1
    for_integers.write_bytes(content)
    assert run(double, 3) == (6, int, False)


def test_a_named_tuple_with_its_fields_in_another_order_gets_its_own_code(folder, monkeypatch):
    for fields, expected in (("price value", 1.0), ("value price", 2.0)):
        state_class = collections.namedtuple("State", fields)
        monkeypatch.setattr(sys.modules[__name__], "State", state_class, raising=False)
        assert run(price_of, state_class(1.0, 2.0)) == (expected, float, False)
        assert run(price_of, state_class(1.0, 2.0)) == (expected, float, True)


def test_code_for_another_cpu_is_not_loaded(folder, monkeypatch):
    run(double, 3)
    codegen = type(kernel(double).targetctx.codegen())
    monkeypatch.setattr(codegen, "magic_tuple", lambda self: ("another", "cpu", ""))
    assert run(double, 3) == (6, int, False)


def test_closures_over_different_constants_do_not_share_code(folder):
    def adder(amount):
        return lambda number: number + amount

    assert [run(adder(1), 3), run(adder(2), 3)] == [(4, int, False), (5, int, False)]


def test_numbas_own_files_are_not_read(folder):
    numba.njit(cache=True)(double)(3)
    assert list(folder.rglob("*.nbi"))
    assert run(double, 3) == (6, int, False)


def test_a_copied_cache_is_read_where_nothing_is_writable(folder, tmp_path, monkeypatch):
    run(double, 3)
    copy = shutil.copytree(folder, tmp_path / "image", copy_function=shutil.copy)
    shutil.rmtree(folder)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(copy))
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # Root may write anywhere.
    assert [run(double, 3), run(double, 0.25)] == [(6, int, True), (0.5, float, False)]
    assert len(list(copy.rglob("*.nbc"))) == 1


def test_a_read_only_installs_kernels_are_read_beside_a_writable_folder(tmp_path, monkeypatch):
    install = tmp_path / "install"
    install.mkdir()
    (install / "own.py").write_text("def double(number): return number + number")
    namespace = {"__name__": __name__}
    exec(compile((install / "own.py").read_text(), install / "own.py", "exec"), namespace)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    run(namespace["double"], 3)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(os, "access", lambda path, mode: not path.is_relative_to(install))
    assert run(namespace["double"], 3) == (6, int, True)


@pytest.mark.parametrize("method", ["_reduce", "_rebuild"])
def test_a_cache_that_numba_no_longer_serves_only_costs_time(method, folder, monkeypatch):
    monkeypatch.setattr(compiler.CompileResult, method, lambda: None)
    assert [run(double, 3), run(double, 3)] == [(6, int, False)] * 2


def test_numbas_cache_classes_are_not_needed(folder, monkeypatch):
    from fpa_gym.compiled.cache import cache_apart

    for name in ("FunctionCache", "IndexDataCacheFile", "CacheImpl"):
        monkeypatch.delattr(caching, name)
    cache_apart("a_prefix_of_this_test")
    assert [run(double, 3), run(double, 3)] == [(6, int, False), (6, int, True)]
