"""Text to `Spec`: `name`, `name:key=value,...`, `file.toml`, `file.py:Class`, `pkg.mod.Class`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from fpa_gym.specs.user_files import has_stand_in, portable, read_toml
from fpa_gym.utils.errors import UsageError

_CLASS_AND_SETTINGS = re.compile(r"(?P<class_name>[A-Za-z_]\w*)(?:[:,](?P<settings>.*))?", re.S)
_FILE_AND_REST = re.compile(r"(?P<file>.*?\.(?:py|(?i:toml)))(?::(?P<rest>.*))?", re.S)
_BUILT_IN_NAME = re.compile(r"\w{2,}:(?![\\/])")
"""A word and a colon that are not the start of a Windows path or a URL."""
_QUOTES = ("'", '"')
_CLOSERS = {"(": ")", "[": "]", '"': '"', "'": "'"}


class Spec(NamedTuple):
    """A parsed spec: what to build, and with which settings.

    Args:
        name: A built-in's name, a `.py` file or a dotted path.
        settings: The settings by name. They are text where they were typed, and have TOML's
            types where they came from a file.
        class_name: The class to take from a file or module, if the spec names one.
    """

    name: str
    settings: dict[str, Any]
    class_name: str | None = None


def parse_spec(spec: str | os.PathLike[str], _inside: tuple[Path, ...] = ()) -> Spec:
    """Parse a spec, and read any TOML file that it names. No Python code is loaded.

    Args:
        spec: Text such as `sew:rate=theory`, `file.py:Class:key=value` or `file.toml`, or a
            path. Settings after a TOML file's name override those in the file.
        _inside: For recursion only: the TOML files that led to this spec, outermost first.

    Returns:
        The name, settings and class name.

    Raises:
        UsageError: If the text is malformed, or a TOML file is missing, invalid or circular.

    Example:
        >>> parse_spec("sew:rate=theory,levels=4")
        Spec(name='sew', settings={'rate': 'theory', 'levels': '4'}, class_name=None)
    """
    if isinstance(spec, type):
        raise UsageError(f"got the class {spec.__name__}; give a spec, or an instance of it")
    if not isinstance(spec, str | os.PathLike):
        raise UsageError(f"expected a spec such as 'name:key=value', got {spec!r}")
    text = os.fspath(spec)
    name, rest = split_name(text.strip())
    if _inside and name.lower().endswith((".py", ".toml")):
        # A file that a TOML file names is looked for beside that TOML file.
        name = str(_inside[-1].parent / name)
    if name.lower().endswith(".toml"):
        return _parse_toml_spec(name, _parse_settings(rest, text), _inside)

    class_name = None
    is_users_code = "." in name
    if is_users_code and (match := _CLASS_AND_SETTINGS.fullmatch(rest)):
        class_name = match["class_name"]
        rest = match["settings"] or ""
    return Spec(name, _parse_settings(rest, text), class_name)


def _parse_toml_spec(name: str, overrides: dict[str, Any], inside: tuple[Path, ...]) -> Spec:
    """Return the spec that a TOML file holds, with `overrides` in place of its own settings."""
    path = Path(portable(name) if has_stand_in(name) else name)
    if path.resolve() in [outer.resolve() for outer in inside]:
        raise UsageError(f"{name} names itself")
    table = read_toml(path)
    if not isinstance(table.get("name"), str):
        raise UsageError(
            f'{name} needs a line name = "..." that says what it sets up;'
            " the file of a whole experiment goes before the flags"
        )
    inner = parse_spec(table.pop("name"), (*inside, path))
    return inner._replace(settings=inner.settings | table | overrides)


def split_items(text: str, separator: str = ",") -> list[str]:
    """Split text at each `separator` that is outside brackets and quotes, and strip the items."""
    items = []
    start = 0
    closers: list[str] = []  # What ends each open bracket or quote, the innermost last.
    for position, character in enumerate(text):
        innermost = closers[-1] if closers else None
        if character == innermost:
            closers.pop()
        elif innermost in _QUOTES:
            continue
        elif character in "([":
            closers.append(_CLOSERS[character])
        elif character in _QUOTES:
            # A quote opens only at the start of an item, so that `it's` is plain text.
            previous = text[:position].rstrip()[-1:]
            if previous in ("", "=", "[", "(", separator, ","):
                closers.append(_CLOSERS[character])
        elif character == separator and not closers:
            items.append(text[start:position].strip())
            start = position + 1
    if closers:
        raise UsageError(f"a closing {closers[-1]} is missing in {text!r}")
    return [*items, text[start:].strip()]


def split_name(text: str) -> tuple[str, str]:
    """Return a spec's name, and the text that follows the colon after it."""
    # A file's path may hold colons, so its ending marks where the name stops.
    if not _BUILT_IN_NAME.match(text) and (match := _FILE_AND_REST.fullmatch(text)):
        return match["file"], match["rest"] or ""
    name, _, rest = text.partition(":")
    return name.strip(), rest


def _parse_settings(text: str, spec: str) -> dict[str, Any]:
    """Return `key=value,...` as a dict of text. `spec` is the whole spec, for error messages."""
    settings: dict[str, Any] = {}
    for item in filter(None, split_items(text)):
        key, equals, setting = (part.strip() for part in item.partition("="))
        if not (equals and key):
            raise UsageError(
                f"expected key=value in {spec!r}, got {item!r}; `fpa-gym list` shows the keys,"
                " and a list is written key=[a,b]"
            )
        if key in settings:
            raise UsageError(f"{key} is given twice in {spec!r}")
        settings[key] = setting
    return settings
