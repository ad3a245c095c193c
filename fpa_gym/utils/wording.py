"""Putting a user's text and numbers into a one-line message."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def quoted(text: object, longest: int = 40) -> str:
    text = str(text)
    return f"'{printable(text[:longest])}{'...' if len(text) > longest else ''}'"


def listed(names: Sequence[object], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cause(error: BaseException) -> str:
    """The first line of a library's error; the rest is advice on the library's own arguments."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return printable(text.splitlines()[0][:160])


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def shell_word(text: object) -> str:
    """One argument of a command to paste into a POSIX shell, or into cmd or PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    if re.fullmatch(r"[\w.:/\\=-]+", str(text)):
        return str(text)
    # Backslashes count only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", str(text)).replace('"', '""')
    return f'"{escaped}"'
