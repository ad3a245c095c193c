"""Passing features to those methods that take them, since most agents are written without."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

Result = TypeVar("Result")


def call_with_features(method: Callable[..., Result], features: Any, *arguments: Any) -> Result:
    """Call `method(*arguments)`, adding `features=` if there are any and the method takes them."""
    if features is not None and has_features_argument(method):
        return method(*arguments, features=features)
    return method(*arguments)


def has_features_argument(method: Callable[..., Any]) -> bool:
    """Return whether a method has an argument named `features`."""
    # A bound method is a new object each time, so the cache goes by the function behind it.
    return _names_features(getattr(method, "__func__", method))


@lru_cache(256)
def _names_features(function: Callable[..., Any]) -> bool:
    try:
        return "features" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return False


with_features = call_with_features  # The name in release 0.2.0.
