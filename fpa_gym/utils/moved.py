"""Modules that a release had under another name. That name still imports, and unpickles."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_HELPERS = ("atomic", "errors", "folders", "lazy", "memory", "wording")
_FRAME = ("base", "built_in", "compiled_agent", "days", "money", "registry", "windowed")
_AGENTS = {
    **{name: f"frame.{name}" for name in _FRAME},
    "brackets": "chew.brackets",
    "checkpoint": "frame.restore",
    "chew_kernel": "chew.kernels",
    "chew_tree": "chew.tree",
    "good_expert": "parts.good_expert",
    "one_sided": "parts.one_sided",
    "responders": "sew_plus.responders",
    "sew_kernel": "sew.kernels",
    "sew_plus_kernel": "sew_plus.kernels",
}
MOVED = {
    **{f"fpa_gym.{name}": f"fpa_gym.utils.{name}" for name in _HELPERS},
    **{f"fpa_gym.agents.{old}": f"fpa_gym.agents.{new}" for old, new in _AGENTS.items()},
}


class Forwarder:
    """An import hook that answers an old name with the very module at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
