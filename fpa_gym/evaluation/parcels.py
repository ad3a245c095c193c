"""Carrying a user's classes, functions and instances to other processes and machines."""

from __future__ import annotations

import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from fpa_gym.specs.user_classes import USER_MODULE_PREFIX
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
"""The folders of the standard library and of installed packages."""


class Parcel:
    """An object as bytes. It is opened inside a task, so that a fault fails only that task.

    Code from a notebook, a script or one of the user's own modules travels with the object. Code
    from an installed package is only named, and must be installed where the parcel is opened.

    Args:
        name: What an error calls the object.
        content: A class, a function or an instance.

    Raises:
        UsageError: If the object cannot be pickled.
    """

    def __init__(self, name: str, content: object) -> None:
        # A module that cannot travel may still be there to import, as it is for local processes.
        with suppress(Exception), _sending_code_of(_own_modules(content)):
            self._pickled = _pickled(content)
            return
        try:
            self._pickled = _pickled(content)
        except Exception as error:
            raise UsageError(
                f"{name} cannot be sent to other processes ({cause(error)}); give a function"
                " that builds it, or run with jobs=1"
            ) from None

    def open(self) -> Any:
        """Return the object."""
        return pickle.loads(self._pickled)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle's pickler, which also takes a class with a `cached_property`."""

    def reducer_override(self, obj: Any) -> Any:
        # In Python 3.11 such a property holds a lock, which cannot be pickled.
        if type(obj) is cached_property:
            return cached_property, (obj.func,), {"attrname": obj.attrname}
        return super().reducer_override(obj)


def _pickled(content: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(content)
    return buffer.getvalue()


@contextmanager
def _sending_code_of(modules: list[ModuleType]) -> Iterator[None]:
    """Inside this block, cloudpickle includes these modules' code in place of their names."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module.__name__: module for module in modules if module.__name__ not in registered}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(content: object) -> list[ModuleType]:
    """Return the loaded modules that are the user's own, and that a worker may therefore lack.

    These are the modules that are not installed, and that lie below the working folder or the
    folder of the object's own module, or were loaded for a spec.
    """
    while isinstance(content, partial):
        content = content.func
    folders = [Path.cwd()]
    if home := _own_file(sys.modules.get(getattr(content, "__module__", ""))):
        folders.append(home.parent)

    modules = []
    for name, module in list(sys.modules.items()):
        file = _own_file(module)
        if file is None or name != module.__name__:
            continue
        if name.startswith(USER_MODULE_PREFIX) or any(map(file.is_relative_to, folders)):
            modules.append(module)
    return modules


def _own_file(module: object) -> Path | None:
    """Return a module's Python file, unless it belongs to fpa-gym or to an installed package."""
    # A lazy module's attributes must not be asked for, since that would import more.
    attributes = vars(module) if isinstance(module, ModuleType) else {}
    file = attributes.get("__file__")
    if not isinstance(file, str) or not file.endswith(".py") or file.startswith(_INSTALLED):
        return None
    if attributes["__name__"].partition(".")[0] == "fpa_gym":
        return None
    return Path(file).resolve()
