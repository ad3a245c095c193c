"""Output folders, taken so that earlier results are never overwritten."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fpa_gym.utils.atomic import PARTIAL_SUFFIX
from fpa_gym.utils.errors import UsageError


def is_unused(folder: Path) -> bool:
    """Return whether the folder does not exist, or holds nothing but interrupted writes."""
    if not folder.is_dir():
        return not folder.exists()
    return all(entry.name.endswith(PARTIAL_SUFFIX) for entry in folder.iterdir())


def make_folder(folder: Path) -> Path:
    """Create `folder` and its parents if need be, and return it. Failure is a UsageError."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder {folder}: {error.strerror}") from None
    return folder


def first_new_folder(parent: str, names: Iterable[str]) -> Path:
    """Create and return the first of `names` that does not exist in `parent` yet.

    Creating a folder is atomic, so two runs never get the same one. `names` should be endless.
    """
    for name in names:
        folder = make_folder(Path(parent)) / name
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
