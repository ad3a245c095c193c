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
_MADE_UP = "fpa_gym_user_"


def find_user_class(spec: Spec, fits: Callable[[type], bool], wanted: str) -> type:
    """The class that `spec` names, or the only one in its module that `fits`."""
    module, class_name = _load(spec)
    if class_name:
        cls = getattr(module, class_name, None)
        if inspect.isclass(cls) and fits(cls):
            return cls
    own = {
        name: cls
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if cls.__module__ == module.__name__ and fits(cls) and not name.startswith("_")
    }
    if class_name:
        found = ", ".join(own) or "none"
        raise UsageError(f"{spec.name}: {class_name} is not {wanted}; those that are: {found}")
    if not own:
        raise UsageError(f"{spec.name} does not define {wanted}")
    if len(own) > 1:
        raise UsageError(
            f"{spec.name} defines {', '.join(own)}; choose one, as in {spec.name}:{next(iter(own))}"
        )
    return next(iter(own.values()))


def find_user_object(text: str) -> Any:
    """What `file.py:name` or `package.module:name` stands for."""
    home, _, name = text.rpartition(":")
    if not (home and name.isidentifier()):
        raise UsageError(f"expected file.py:name or package.module:name, got {text!r}")
    if not hasattr(module := _load(Spec(home, {}, name))[0], name):
        raise UsageError(f"{home} does not define {name}")
    return getattr(module, name)


def spec_of_class(cls: type) -> str:
    """A spec that names `cls` in another process too."""
    if cls.__module__ == "__main__" or "." in cls.__qualname__:
        raise UsageError("its class must stand at the top level of a module or file of its own")
    from_file = cls.__module__.startswith(_MADE_UP)
    return f"{sys.modules[cls.__module__].__file__ if from_file else cls.__module__}:{cls.__name__}"


def _load(spec: Spec) -> tuple[ModuleType, str | None]:
    try:
        if spec.name.endswith(".py"):
            return _run_file(locate(spec.name)), spec.class_name
        parent, _, last = spec.name.rpartition(".")
        if spec.class_name or not last[:1].isupper():
            return _import(spec.name), spec.class_name
        return _import(parent), last
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(f"cannot load {spec.name}: {type(error).__name__}: {error}") from error


def _import(dotted: str) -> ModuleType:
    # A module below the working folder is a user's file too, and travels with a sweep.
    name = dotted.replace(".", "/") + ".py"
    with suppress(UsageError):
        locate(name)
    with _LOADING, _importable(Path.cwd()):
        if has_stand_in(name) and _installed_source(dotted) != locate(name).read_bytes():
            return _run_file(locate(name))
        return importlib.import_module(dotted)


def _installed_source(dotted: str) -> bytes | None:
    with suppress(ImportError, OSError):
        if (found := importlib.util.find_spec(dotted)) and found.origin:
            return Path(found.origin).read_bytes()
    return None


def _run_file(path: Path) -> ModuleType:
    source = path.read_bytes()
    # Named by content, so that an edited file is loaded anew, and pickles find their class.
    name = f"{_MADE_UP}{zlib.crc32(source):08x}_{zlib.crc32(bytes(path.resolve())):08x}"
    with _LOADING, _importable(path.resolve().parent):
        if name not in sys.modules:
            if b"numba" in source or b"jit" in source:
                from fpa_gym.compiled.cache import cache_apart  # numba is slow to import

                cache_apart(_MADE_UP)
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
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(str(folder)))
