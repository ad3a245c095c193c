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
    """Return text in single quotes, made printable and cut after `longest` characters."""
    text = str(text)
    return f"'{printable(text[:longest])}{'...' if len(text) > longest else ''}'"


def listed(names: Sequence[object], most: int = 12) -> str:
    """Return the first `most` names, quoted and joined by commas, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 row` or `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cause(error: BaseException) -> str:
    """Return the first line of a library's error. The rest tends to concern its own arguments."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return printable(text.splitlines()[0][:160])


def flag(option: str) -> str:
    """Return the command-line flag of a Python option: `--hob-column` for `hob_column`."""
    return "--" + option.replace("_", "-")


def shell_word(text: object) -> str:
    """Quote text as one argument for a POSIX shell, or on Windows for cmd and PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    if re.fullmatch(r"[\w.:/\\=-]+", str(text)):
        return str(text)
    # Backslashes count only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", str(text)).replace('"', '""')
    return f'"{escaped}"'
