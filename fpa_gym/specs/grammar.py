"""Text to `Spec`: `name`, `name:key=value,...`, `file.toml`, `file.py:Class`, `pkg.mod.Class`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from fpa_gym.specs.user_files import has_stand_in, portable, read_toml
from fpa_gym.utils.errors import UsageError

_CLASS_FIRST = re.compile(r"([A-Za-z_]\w*)(?:[:,](.*))?", re.S)
_CLOSERS = {"(": ")", "[": "]", '"': '"', "'": "'"}


class Spec(NamedTuple):
    name: str
    """A built-in's name, a `.py` file or a dotted path."""
    settings: dict[str, Any]
    """Text where it was typed, TOML's types where it came from a file."""
    class_name: str | None = None


def parse_spec(spec: str | os.PathLike[str], _inside: tuple[Path, ...] = ()) -> Spec:
    if isinstance(spec, type):
        raise UsageError(f"got the class {spec.__name__}; give a spec, or an instance of it")
    if not isinstance(spec, str | os.PathLike):
        raise UsageError(f"expected a spec such as 'name:key=value', got {spec!r}")
    name, rest = split_name(os.fspath(spec).strip())
    if _inside and name.lower().endswith((".py", ".toml")):
        name = str(_inside[-1].parent / name)
    class_name = None
    if (
        "." in name
        and not name.lower().endswith(".toml")
        and (match := _CLASS_FIRST.fullmatch(rest))
    ):
        class_name, rest = match[1], match[2] or ""
    settings = _parse_settings(rest, os.fspath(spec))
    if not name.lower().endswith(".toml"):
        return Spec(name, settings, class_name)

    path = Path(portable(name) if has_stand_in(name) else name)
    if path.resolve() in [outer.resolve() for outer in _inside]:
        raise UsageError(f"{name} names itself")
    table = read_toml(path)
    if not isinstance(table.get("name"), str):
        raise UsageError(
            f'{name} needs a line name = "..." that says what it sets up;'
            " the file of a whole experiment goes before the flags"
        )
    inner = parse_spec(table.pop("name"), (*_inside, path))
    return inner._replace(settings=inner.settings | table | settings)


def split_items(text: str, separator: str = ",") -> list[str]:
    """Split at each `separator` that is outside brackets and quotes."""
    items, expected, start = [], [""], 0
    for position, character in enumerate(text):
        opens_item = text[:position].rstrip()[-1:] in ("", "=", "[", "(", separator, ",")
        if character == expected[-1]:
            expected.pop()
        elif expected[-1] in ("'", '"'):
            continue
        elif character in "([" or (character in "'\"" and opens_item):
            expected.append(_CLOSERS[character])
        elif character == separator and len(expected) == 1:
            items.append(text[start:position].strip())
            start = position + 1
    if len(expected) > 1:
        raise UsageError(f"a closing {expected[-1]} is missing in {text!r}")
    return [*items, text[start:].strip()]


def split_name(text: str) -> tuple[str, str]:
    """A spec's name, and what follows the colon after it."""
    # A file's path may hold colons, so its ending marks where the name stops.
    is_built_in = re.match(r"\w{2,}:(?![\\/])", text)
    if not is_built_in and (
        match := re.fullmatch(r"(.*?\.(?:py|(?i:toml)))(?::(.*))?", text, re.S)
    ):
        return match[1], match[2] or ""
    name, _, rest = text.partition(":")
    return name.strip(), rest


def _parse_settings(text: str, spec: str) -> dict[str, Any]:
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
