"""Names of built-ins, and the way from a spec to a class."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from fpa_gym.specs.grammar import Spec
from fpa_gym.specs.user_classes import find_user_class
from fpa_gym.utils.errors import UsageError


class Registry(NamedTuple):
    """Finds the class that a spec names, among built-ins of one kind or in a user's code.

    Args:
        kind: What error messages call these classes, such as `agent`.
        built_ins: Each built-in's `module:Class` by its name. A module is imported only when
            its name is asked for.
        fits: Returns whether a user's class can serve.
        wanted: What `fits` asks for, in words.
    """

    kind: str
    built_ins: Mapping[str, str]
    fits: Callable[[type], bool]
    wanted: str

    def find(self, spec: Spec) -> type:
        """Return the class that `spec` names. A user's file or module is run to find it.

        Raises:
            UsageError: If the name is unknown, or the user's code fails or has no such class.
        """
        if spec.name in self.built_ins:
            return self.built_in(spec.name)
        if "." in spec.name and not spec.name.endswith(".py") and Path(spec.name).is_file():
            raise UsageError(f"{spec.name} is no .py or .toml file; give a log with --log")
        if "." in spec.name:
            return find_user_class(spec, self.fits, self.wanted)
        raise UsageError(
            f"unknown {self.kind} {spec.name!r}; choose from {', '.join(self.built_ins)},"
            " or give a .toml file, a .py file or a dotted path"
        )

    def built_in(self, name: str) -> type:
        """Import and return the built-in class with this name."""
        module, _, class_name = self.built_ins[name].partition(":")
        return getattr(importlib.import_module(module), class_name)
