"""Offering features to methods, which may have been written without them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

Result = TypeVar("Result")


def call_with_features(method: Callable[..., Result], features: Any, *given: Any) -> Result:
    if features is not None and has_features_argument(method):
        return method(*given, features=features)
    return method(*given)


def has_features_argument(method: Callable[..., Any]) -> bool:
    return _names_features(getattr(method, "__func__", method))


@lru_cache(256)
def _names_features(function: Callable[..., Any]) -> bool:
    try:
        return "features" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # some compiled functions have no signature
        return False


with_features = call_with_features  # The name in release 0.2.0.
