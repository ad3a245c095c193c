"""Getting new agents and adversaries from a user's class, function or instance."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from fpa_gym.utils.errors import UsageError

Built = TypeVar("Built")


def name_of(given: object) -> str:
    """Return what to call a spec, a class, a factory or an instance."""
    if isinstance(given, str | os.PathLike | Mapping):
        return str(given)
    if isinstance(given, partial):
        arguments = [repr(argument) for argument in given.args]
        arguments += [f"{key}={argument!r}" for key, argument in given.keywords.items()]
        return f"{name_of(given.func)}({', '.join(arguments)})"
    if inspect.isclass(given) or inspect.isroutine(given):
        return given.__name__
    return type(given).__name__


def copy_of(instance: Built, copies: dict[int, Any] | None = None) -> Built:
    """Return a deep copy, so that a run leaves the user's instance as it was.

    The copy of each object that the instance holds is entered in `copies`, by the original's id.
    """
    try:
        return copy.deepcopy(instance, copies)
    except Exception as error:
        raise UsageError(
            f"an instance is used through copies, but {name_of(instance)} cannot be copied"
            f" ({error}); give its class, or a function that builds it"
        ) from None


def call_factory(factory: Callable[..., Built], **offered: object) -> Built:
    """Call a class or a function with those of the offered keyword arguments that it takes.

    An argument that the user has bound with `functools.partial` keeps the user's setting.
    """
    signature = inspect.signature(factory)
    parameters = signature.parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    bound = factory.keywords if isinstance(factory, partial) else {}
    arguments = {
        name: argument
        for name, argument in offered.items()
        if (takes_any or name in parameters) and name not in bound
    }
    try:
        signature.bind(**arguments)
    except TypeError as error:
        allowed = f"only {' and '.join(offered)}" if offered else "no arguments"
        raise UsageError(
            f"cannot build {name_of(factory)}: {error}; give a function that needs {allowed},"
            " or bind the others with functools.partial"
        ) from None
    return factory(**arguments)
