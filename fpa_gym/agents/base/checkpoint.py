"""Agent checkpoints: a NumPy `.npz` archive of a JSON header and plain arrays, without pickle."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.errors import UsageError

Tables = dict[str, NDArray[Any]]

FORMAT = 3
_KIND = "fpa-gym agent"
_HEADER = "header"
_ZIP_MAGIC = b"PK\x03\x04"
NPZ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    TypeError,
    RuntimeError,
    OSError,
)
"""What reading a damaged `.npz` archive can raise."""


def write_checkpoint(path: str | os.PathLike[str], header: dict[str, Any], tables: Tables) -> None:
    """Write a header and tables to `path`, which is replaced atomically."""
    header = {"kind": _KIND, "format": FORMAT, **header}
    text = json.dumps(header, default=lambda setting: setting.tolist())
    arrays: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8), **tables}
    with atomic_file(path) as file:
        np.savez_compressed(file, **arrays)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], Tables]:
    """Return a checkpoint's header and tables, or raise a `UsageError` that names the cause."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    with file:
        if not _ZIP_MAGIC.startswith(file.read(len(_ZIP_MAGIC))):
            raise UsageError(f"{path} is not an fpa-gym agent checkpoint")
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header = _read_header(path, archive)
                return header, {name: archive[name] for name in archive if name != _HEADER}
        except UsageError:
            raise
        except NPZ_ERRORS as error:
            raise UsageError(f"{path} is truncated or damaged: {error}") from None
        except (MemoryError, OverflowError):
            raise UsageError(
                f"{path} is damaged or too large: it declares an array that does not fit in memory"
            ) from None


def _read_header(path: Path, archive: np.lib.npyio.NpzFile) -> dict[str, Any]:
    header = json.loads(archive[_HEADER].tobytes()) if _HEADER in archive else None
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise UsageError(f"{path} is not an fpa-gym agent checkpoint")
    if header["format"] > FORMAT:
        raise UsageError(
            f"{path} has checkpoint format {header['format']}, newer than this"
            f" fpa-gym reads ({FORMAT}); upgrade fpa-gym"
        )
    header["agent"] = str(header["agent"])
    return header
