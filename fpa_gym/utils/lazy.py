"""Package attributes that are imported on first use, to keep `import fpa_gym` light."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from typing import Any

from fpa_gym.utils.moved import MOVED


def lazy_attributes(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that fetches each name in `homes` from the module given there."""

    def fetch(name: str) -> Any:
        if f"{package}.{name}" in MOVED:
            return importlib.import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    return fetch
