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
    """One argument of a class that a spec can set.

    Args:
        name: The argument's name.
        hint: Its type annotation, to which a setting is converted.
        default: Its default, or `inspect.Parameter.empty` if it has none.
    """

    name: str
    hint: Any
    default: Any

    @property
    def required(self) -> bool:
        """Whether the argument has no default."""
        return self.default is inspect.Parameter.empty

    @property
    def shown_default(self) -> str:
        """The default, as it would be typed in a spec."""
        if isinstance(self.default, tuple | list):
            return f"[{','.join(map(str, self.default))}]"
        if self.default in (None, True, False):
            return str(self.default).lower()
        return str(self.default)


def parameters_of(cls: type) -> dict[str, Parameter]:
    """Return the arguments that `cls` takes by keyword, by name and in the signature's order."""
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
    """Build an instance of a class from a spec's settings.

    Args:
        cls: The class.
        label: What error messages call it, which is usually the spec's name.
        settings: The user's settings. Each is converted to its argument's annotated type.
        context: Arguments that the run supplies, such as `horizon` and `seed`. The class gets
            those that it takes, and `settings` may not name them.
        also_valid: Settings that the caller handles itself, to be listed in error messages.

    Returns:
        The instance.

    Raises:
        UsageError: If a setting is unknown, missing or of the wrong type, or `cls` refuses it.
    """
    context = context or {}
    parameters = parameters_of(cls)
    takes_any_keyword = any(
        parameter.kind is parameter.VAR_KEYWORD
        for parameter in inspect.signature(cls).parameters.values()
    )
    arguments = {
        key: given
        for key, given in context.items()
        if key in parameters or (takes_any_keyword and given is not None)
    }
    for key, setting in settings.items():
        if key in context or not (key in parameters or takes_any_keyword):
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
    """Return typed text or a TOML value as the type `hint`, or raise an error about `label`."""
    try:
        return _convert(setting, hint)
    except (ValueError, OverflowError):
        raise UsageError(f"{label} must be {_describe(hint)}, got {setting!r}") from None


def _convert(setting: Any, hint: Any) -> Any:
    """Return `setting` as the type `hint`, or raise a ValueError. Other types get `_guess`."""
    origin = get_origin(hint)
    options = get_args(hint)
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
    is_number = type(guess) in (int, float) and math.isfinite(guess)
    if hint is float and is_number:
        return float(guess)
    if hint is int and is_number and guess == int(guess):
        return int(guess)
    if hint is bool and isinstance(guess, bool):
        return guess
    if hint in (int, float, bool, str, type(None)):  # What fits these was returned above.
        raise ValueError
    if origin is Literal and guess not in options:
        raise ValueError
    return guess


def _guess(setting: Any) -> Any:
    """Read text as the list, number, bool or None that it looks like, and else as text."""
    if not isinstance(setting, str):
        return setting
    if setting.startswith("["):
        return [_guess(item) for item in _as_list(setting)]
    for number in (int, float):
        with suppress(ValueError):
            return number(setting)
    return _WORDS.get(setting.lower(), _unquote(setting))


def _as_list(setting: Any) -> list[Any]:
    """Return the items of a list written `[a,b]` or `a+b`. A single item is a list of one."""
    if not isinstance(setting, str):
        return list(setting) if isinstance(setting, list | tuple) else [setting]
    if setting.startswith("[") and setting.endswith("]"):
        return list(filter(None, split_items(setting[1:-1])))
    return split_items(setting, "+")


def _unquote(text: str) -> str:
    """Return text without the pair of quotes around it, if it has one."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return text


def _describe(hint: Any) -> str:
    """Return a type in words, for an error message."""
    origin = get_origin(hint)
    options = get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, options))
    if origin in (Union, types.UnionType):
        return " or ".join(_describe(option) for option in options if option is not type(None))
    if origin in (tuple, list, Sequence):
        return f"a list [a,b], each item {_describe(options[0])}"
    return _NOUNS.get(hint, str(hint))


def _resolve(cls: type, annotation: Any) -> Any:
    """Evaluate a string annotation in the module of `cls` or of a base; Any if that fails."""
    if not isinstance(annotation, str):
        return annotation
    for owner in cls.__mro__:
        with suppress(Exception):
            return eval(annotation, vars(inspect.getmodule(owner)))
    return Any
