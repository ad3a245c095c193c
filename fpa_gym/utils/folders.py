"""Output folders, taken so that earlier results are never overwritten."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fpa_gym.utils.errors import UsageError


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder {folder}: {error.strerror}") from None
    return folder


def first_new_folder(parent: str, names: Iterable[str]) -> Path:
    """Make the first of `names` that is not in `parent` yet. Two runs never get the same."""
    for name in names:
        folder = make_folder(Path(parent)) / name
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
