"""Giving each agent its own run of a user's file, so that no state passes from run to run.

A file that a spec names is run once in a process. That suits a class, of which each run makes a
new instance. A policy is a function or an object, and may keep its memory in that file's variables.
"""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import Any

from fpa_gym.policies.sb3_objects import is_model
from fpa_gym.specs.grammar import Spec
from fpa_gym.specs.user_classes import find_user_object, load_module


class OwnModules:
    """Finds one agent's policy and environment. If one file defines both, they share its run."""

    def __init__(self) -> None:
        self.by_name: dict[str, ModuleType] = {}

    def find_policy(self, text: str) -> Any:
        """Return the function or object that `file.py:name` stands for, as the file creates it."""
        shared = find_user_object(text)
        if is_model(shared):  # It keeps no state between calls, and may be slow to make again.
            return shared
        module, name = _module_and_name(text)
        return getattr(self._run_again(module), name)

    def find_env(self, text: str) -> Any:
        """Return the function that `file.py:name` stands for, or a new environment if it is one."""
        shared = find_user_object(text)
        module, name = _module_and_name(text)
        if callable(shared) and module.__name__ not in self.by_name:
            return shared
        return getattr(self._run_again(module), name)

    def _run_again(self, shared: ModuleType) -> ModuleType:
        """Return this agent's own run of a module, or the module itself if it has no source."""
        file = getattr(shared, "__file__", None)
        if file is None or not file.endswith(".py") or shared.__name__ == "__main__":
            return shared
        if shared.__name__ not in self.by_name:
            own = ModuleType(shared.__name__)
            own.__file__ = file
            own.__package__ = shared.__package__
            exec(compile(Path(file).read_bytes(), file, "exec", dont_inherit=True), vars(own))
            self.by_name[shared.__name__] = own
        return self.by_name[shared.__name__]


def _module_and_name(text: str) -> tuple[ModuleType, str]:
    """Return the shared module that `file.py:name` or `package.module:name` names, and the name."""
    home, _, name = text.rpartition(":")
    module, _ = load_module(Spec(home, {}, name))
    return module, name
