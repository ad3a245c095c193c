"""Package attributes that are imported on first use, to keep `import fpa_gym` light."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from fpa_gym.utils.moved import FORMER_PACKAGES, MOVED


def lazy_attributes(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Make a package's `__getattr__`, and let `dir` and `help` list the lazy names too.

    Args:
        package: The package's `__name__`.
        homes: For each lazy name, the module that defines it.
    """
    module = sys.modules[package]

    def fetch(name: str) -> Any:
        dotted = f"{package}.{name}"
        if dotted in MOVED or dotted in FORMER_PACKAGES:
            return importlib.import_module(dotted)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    vars(module)["__dir__"] = lambda: sorted({*vars(module), *homes})
    return fetch
