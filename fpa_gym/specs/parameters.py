"""A spec's settings, checked and converted by the signature of the class that takes them."""

from __future__ import annotations

import inspect
import math
import types
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from fpa_gym.specs.grammar import split_items
from fpa_gym.utils.errors import UsageError

_WORDS = {"true": True, "false": False, "none": None}
_NOUNS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


class Parameter(NamedTuple):
    name: str
    hint: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def shown_default(self) -> str:
        """The default, as it would be typed in a spec."""
        if isinstance(self.default, tuple | list):
            return f"[{','.join(map(str, self.default))}]"
        return (
            str(self.default).lower() if self.default in (None, True, False) else str(self.default)
        )


def parameters_of(cls: type) -> dict[str, Parameter]:
    """The arguments that `cls` takes by keyword."""
    return {
        name: Parameter(name, _resolve(cls, parameter.annotation), parameter.default)
        for name, parameter in inspect.signature(cls).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def construct(
    cls: type,
    label: str,
    settings: Mapping[str, Any],
    context: Mapping[str, Any] | None = None,
    also_valid: Collection[str] = (),
) -> Any:
    """Call `cls` with the user's `settings`, and with as much of `context` as it takes."""
    context = context or {}
    parameters = parameters_of(cls)
    open_ended = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(cls).parameters.values())
    arguments = {
        key: given
        for key, given in context.items()
        if key in parameters or (open_ended and given is not None)
    }
    for key, setting in settings.items():
        if key in context or not (key in parameters or open_ended):
            valid = ", ".join(sorted({*parameters, *also_valid} - set(context))) or "none"
            raise UsageError(f"{label} has no parameter {key!r}; valid ones: {valid}")
        hint = parameters[key].hint if key in parameters else Any
        arguments[key] = convert(f"{label}: {key}", setting, hint)
    for name, parameter in parameters.items():
        if parameter.required and name not in arguments:
            raise UsageError(f"{label} needs a value for {name}, as in {label}:{name}=...")
    try:
        return cls(**arguments)
    except UsageError as error:
        raise UsageError(f"{label}: {error}") from None


def convert(label: str, setting: Any, hint: Any) -> Any:
    """Return `setting`, typed text or a TOML value, as the type `hint`."""
    try:
        return _convert(setting, hint)
    except (ValueError, OverflowError):
        raise UsageError(f"{label} must be {_describe(hint)}, got {setting!r}") from None


def _convert(setting: Any, hint: Any) -> Any:
    origin, options = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        if type(None) in options and _guess(setting) is None:
            return None
        for option in options:
            with suppress(ValueError):
                return _convert(setting, option)
        raise ValueError
    if origin in (tuple, list, Sequence):
        items = [_convert(item, options[0]) for item in _as_list(setting)]
        return items if origin is list else tuple(items)
    if hint is str and isinstance(setting, str):
        return _unquote(setting)

    guess = _guess(setting)
    if type(guess) in (int, float) and math.isfinite(guess):
        if hint is float or (hint is int and guess == int(guess)):
            return hint(guess)
    elif hint is bool and isinstance(guess, bool):
        return guess
    if hint in (*_NOUNS, type(None)) or (origin is Literal and guess not in options):
        raise ValueError
    return guess


def _guess(setting: Any) -> Any:
    if not isinstance(setting, str):
        return setting
    if setting.startswith("["):
        return [_guess(item) for item in _as_list(setting)]
    for number in (int, float):
        with suppress(ValueError):
            return number(setting)
    return _WORDS.get(setting.lower(), _unquote(setting))


def _as_list(setting: Any) -> list[Any]:
    if not isinstance(setting, str):
        return list(setting) if isinstance(setting, list | tuple) else [setting]
    if setting.startswith("[") and setting.endswith("]"):
        return list(filter(None, split_items(setting[1:-1])))
    return split_items(setting, "+")


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _describe(hint: Any) -> str:
    origin, options = get_origin(hint), get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, options))
    if origin in (Union, types.UnionType):
        return " or ".join(_describe(option) for option in options if option is not type(None))
    if origin in (tuple, list, Sequence):
        return f"a list [a,b], each item {_describe(options[0])}"
    return _NOUNS.get(hint, str(hint))


def _resolve(cls: type, annotation: Any) -> Any:
    """Evaluate a postponed annotation where it was written; one that can't be is no hint."""
    if not isinstance(annotation, str):
        return annotation
    for owner in cls.__mro__:
        with suppress(Exception):
            return eval(annotation, vars(inspect.getmodule(owner)))
    return Any
