"""Finding a user's own class, in a `.py` file or behind a dotted path."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from fpa_gym.specs.grammar import Spec
from fpa_gym.specs.user_files import has_stand_in, locate
from fpa_gym.utils.errors import UsageError

# Workers of a cluster load specs from several threads.
_LOADING = threading.RLock()
USER_MODULE_PREFIX = "fpa_gym_user_"
"""The start of the module name that a user's file is loaded under."""


def find_user_class(spec: Spec, fits: Callable[[type], bool], wanted: str) -> type:
    """Return the class that `spec` names, or else the only one in its module that `fits`."""
    module, class_name = load_module(spec)
    if class_name:
        cls = getattr(module, class_name, None)
        if inspect.isclass(cls) and fits(cls):
            return cls
    candidates = {
        name: cls
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if cls.__module__ == module.__name__ and fits(cls) and not name.startswith("_")
    }
    if class_name:
        found = ", ".join(candidates) or "none"
        raise UsageError(f"{spec.name}: {class_name} is not {wanted}; those that are: {found}")
    if not candidates:
        raise UsageError(f"{spec.name} does not define {wanted}")
    first_name = next(iter(candidates))
    if len(candidates) > 1:
        raise UsageError(
            f"{spec.name} defines {', '.join(candidates)}; choose one,"
            f" as in {spec.name}:{first_name}"
        )
    return candidates[first_name]


def find_user_object(text: str) -> Any:
    """Load and return the object that `file.py:name` or `package.module:name` stands for."""
    home, _, name = text.rpartition(":")
    if not (home and name.isidentifier()):
        raise UsageError(f"expected file.py:name or package.module:name, got {text!r}")
    module, _ = load_module(Spec(home, {}, name))
    if not hasattr(module, name):
        raise UsageError(f"{home} does not define {name}")
    return getattr(module, name)


def spec_of_class(cls: type) -> str:
    """Return a spec that names `cls` in another process too, or raise if there can be none."""
    if cls.__module__ == "__main__" or "." in cls.__qualname__:
        raise UsageError("its class must stand at the top level of a module or file of its own")
    if cls.__module__.startswith(USER_MODULE_PREFIX):
        return f"{sys.modules[cls.__module__].__file__}:{cls.__name__}"
    return f"{cls.__module__}:{cls.__name__}"


def load_module(spec: Spec) -> tuple[ModuleType, str | None]:
    """Return the module that `spec` names, and the name of a class in it if there is one."""
    try:
        if spec.name.endswith(".py"):
            return _run_file(locate(spec.name)), spec.class_name
        # In `package.module.Class`, the capital letter tells the class from a module.
        parent, _, last = spec.name.rpartition(".")
        if spec.class_name or not last[:1].isupper():
            return _import(spec.name), spec.class_name
        return _import(parent), last
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(f"cannot load {spec.name}: {type(error).__name__}: {error}") from error


def _import(dotted: str) -> ModuleType:
    """Import a module, or run the copy that a sweep shipped if the installed one differs."""
    # A module below the working folder is a user's file too. Locating it records it for a sweep.
    name = dotted.replace(".", "/") + ".py"
    with suppress(UsageError):
        locate(name)
    with _LOADING, _importable(Path.cwd()):
        if has_stand_in(name) and _installed_source(dotted) != locate(name).read_bytes():
            return _run_file(locate(name))
        return importlib.import_module(dotted)


def _installed_source(dotted: str) -> bytes | None:
    """Return the source that importing `dotted` would run here, or None if there is none."""
    with suppress(ImportError, OSError):
        if (found := importlib.util.find_spec(dotted)) and found.origin:
            return Path(found.origin).read_bytes()
    return None


def _run_file(path: Path) -> ModuleType:
    """Run a user's file as a module, once for each content, and return that module."""
    source = path.read_bytes()
    # The name follows from the content and the path, so that an edited file is loaded anew, and
    # a pickle finds its class in another process.
    name = f"{USER_MODULE_PREFIX}{zlib.crc32(source):08x}_{zlib.crc32(bytes(path.resolve())):08x}"
    with _LOADING, _importable(path.resolve().parent):
        if name not in sys.modules:
            if b"numba" in source or b"jit" in source:
                from fpa_gym.compiled.cache import cache_apart  # numba is slow to import

                cache_apart(USER_MODULE_PREFIX)
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path.resolve())
            try:
                exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    """Put `folder` at the end of `sys.path` for the duration of the block."""
    sys.path.append(str(folder))
    try:
        yield
    finally:
        # The folder may have been on the path already, so its last entry is the one to remove.
        last = max(index for index, entry in enumerate(sys.path) if entry == str(folder))
        del sys.path[last]
