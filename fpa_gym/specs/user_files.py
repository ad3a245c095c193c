"""The files that specs name. All are found through `locate`, so a sweep can ship them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PurePosixPath
from typing import Any

from fpa_gym.utils.errors import UsageError

_located: ContextVar[list[str] | None] = ContextVar("located", default=None)
_stand_ins: ContextVar[Mapping[PurePosixPath, Path] | None] = ContextVar("stand_ins", default=None)


def locate(path: str | os.PathLike[str]) -> Path:
    """Return where a file that a user named is on this machine, or raise a UsageError.

    On a sweep's worker, that is the copy which `standing_in` gave for the name.
    """
    name = os.fspath(path)
    stand_ins = _stand_ins.get() or {}
    found = stand_ins.get(portable(name))
    if found is None:
        found = Path(name).expanduser()
    if found.is_dir():
        raise UsageError(f"{name} is a folder")
    if not found.is_file():
        where = "" if found.is_absolute() else f" in the working folder, {Path.cwd()}"
        raise UsageError(f"no file {name}{where}")
    if (located := _located.get()) is not None:
        located.append(name)
    return found


def portable(name: str) -> PurePosixPath:
    """Return a path with forward slashes, so that a Windows client and its workers agree."""
    return PurePosixPath(name.replace("\\", "/"))


def has_stand_in(name: str) -> bool:
    """Return whether `locate` answers this name with a local copy."""
    return portable(name) in (_stand_ins.get() or {})


@contextmanager
def recording() -> Iterator[list[str]]:
    """Collect the names that `locate` is asked for."""
    located: list[str] = []
    token = _located.set(located)
    try:
        yield located
    finally:
        _located.reset(token)


@contextmanager
def standing_in(copies: Mapping[str, Path]) -> Iterator[None]:
    """Make `locate` answer these names with local copies."""
    token = _stand_ins.set({portable(name): copy for name, copy in copies.items()})
    try:
        yield
    finally:
        _stand_ins.reset(token)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a user's TOML file, in UTF-8 or in UTF-16 with a byte order mark."""
    import codecs
    import tomllib

    try:
        content = locate(path).read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
