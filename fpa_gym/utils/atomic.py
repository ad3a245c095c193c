"""Writing a file so that a crash or a full disk never leaves half of it."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is whole and on disk."""
    path = Path(path)
    partial = path.with_name(f".{os.urandom(6).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)  # The temporary name would mean nothing to the user.
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write text as UTF-8, atomically. A character that UTF-8 cannot hold is escaped."""
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: str | os.PathLike[str], content: Any, indent: int | None = 2) -> None:
    """Write strict JSON, atomically. NaN or infinity raises a ValueError."""
    write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")


def remove_partial_files(folder: Path) -> None:
    """Delete the unfinished files that a killed process left in `folder` or below it."""
    for leftover in folder.glob(f"**/.*{PARTIAL_SUFFIX}"):
        leftover.unlink()
