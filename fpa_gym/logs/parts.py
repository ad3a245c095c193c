"""From names of files, folders, globs and zip archives to the files that form a log."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import stat
import zipfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from fpa_gym.logs import limits
from fpa_gym.logs.lake_tables import Location, is_iceberg_metadata, parent_of, stale_row_warnings
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, printable

_MARKER = re.compile(
    r"(?i)_?SUCCESS|_(common_)?metadata|_(started|committed)_.*|.*\.(crc|metadata)|.*\$folder\$"
    r"|(.*-)?manifest(\.(json|csv|txt))?|README(\.\w+)?|\.DS_Store|Thumbs\.db|desktop\.ini"
)
"""Names of files that writers leave beside the data."""
_HIDDEN = re.compile(r"\.[^.]|_[^=]*$|~\$")
"""The start of a hidden name. `_key=value` is a partition, and `~$` begins Excel's lock file."""
_WILDCARD = re.compile(r"[*?[]")
_DOCUMENTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
"""A zip archive with one of these is one document, such as a workbook."""


@dataclass(frozen=True)
class Part:
    """One file of a log, on disk or inside a zip archive.

    Args:
        name: Its path as messages show it.
        open: Opens it for reading bytes.
        size: Its bytes on disk.
        location: Where it lies, so that the folders above it can be looked into.
    """

    name: str
    open: Callable[[], Any]
    size: int
    location: Location

    @property
    def keys(self) -> dict[str, str | None]:
        """The keys and values of the `key=value` folders above it."""
        pairs = (step.split("=", 1) for step in Path(self.name).parts[:-1] if "=" in step)
        return {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for key, value in pairs
        }

    def digest(self) -> str:
        """Return the SHA-256 of its bytes."""
        with self.open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass
class Listing:
    """The files that some names lead to.

    Args:
        stack: Keeps the zip archives open while their members are read.
        parts: The files that hold rows, in the order in which to read them.
        passed_over: The names of markers and hidden files.
        warnings: Lines that say why the files may not be the log that was meant.
    """

    stack: ExitStack
    parts: list[Part] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_all(self, names: Sequence[str]) -> None:
        """Add files, folders, globs and zip archives, in the order given."""
        for name in names:
            last = Path(name).name
            is_hidden_folder = _HIDDEN.match(last) and os.path.isdir(name)  # noqa: PTH112
            # A shell's `*` brings markers along, so among several names they are passed over.
            is_marker = _MARKER.fullmatch(last) or is_hidden_folder
            if len(names) > 1 and is_marker and os.path.lexists(name):
                self.passed_over.append(name)
            else:
                self._add(name, frozenset())
        if list(names) == sorted(names) != sorted(names, key=_natural):
            self.warnings.append(
                "the files were read in the order given, which is not that of their numbers;"
                " for that order give their folder, or put the pattern in quotes"
            )
        self._pass_over_iceberg_metadata()
        self.warnings += stale_row_warnings(part.location for part in self.parts)

    def _pass_over_iceberg_metadata(self) -> None:
        folders = {str(part.location.parent): parent_of(part.location) for part in self.parts}
        metadata = {name for name, folder in folders.items() if is_iceberg_metadata(folder)}
        parts = self.parts
        self.parts = [part for part in parts if str(part.location.parent) not in metadata]
        self.passed_over += [part.name for part in parts if str(part.location.parent) in metadata]

    def _add(self, name: str, above: frozenset[Path]) -> None:
        """Add what one name leads to. `above` holds the folders that are being listed."""
        try:
            path = Path(name).expanduser()
            if _WILDCARD.search(name) and not os.path.lexists(path):
                return self._add_matches(name, path)
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                return self._add_folder(name, path.resolve(), above)
            if not stat.S_ISREG(status.st_mode):
                raise _Refusal(name, "is a pipe or a device; save the log to a file first")
            with path.open("rb") as file:
                is_zip = file.read(2) == b"PK" and zipfile.is_zipfile(file)
            if not (is_zip and self._add_archive(name, path, status.st_size)):
                self.parts.append(
                    Part(name, partial(path.open, "rb"), status.st_size, path.resolve())
                )
        except _Refusal:
            raise
        except UsageError as error:
            raise _Refusal(name, str(error)) from None
        except (OSError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
            raise _Refusal(name, f"cannot open it: {cause(error)}") from None

    def _add_matches(self, name: str, pattern: Path) -> None:
        """Add what a glob matches. A match inside a matched folder comes with that folder."""
        found = glob.glob(str(pattern), recursive=True, include_hidden=True)  # noqa: PTH207
        if not found:
            raise _Refusal(name, "no file matches this pattern")
        fixed = next(at for at, step in enumerate(pattern.parts) if _WILDCARD.search(step))
        matched = set(map(Path, found))
        for match in sorted(matched, key=_natural):
            if matched.isdisjoint(match.parents) and self._is_data(str(match), match.parts[fixed:]):
                self._add(str(match), frozenset())

    def _add_folder(self, name: str, folder: Path, above: frozenset[Path]) -> None:
        if folder in above:
            raise _Refusal(name, "is a link to a folder that holds it")
        for entry in sorted((entry.name for entry in folder.iterdir()), key=_natural):
            if self._is_data(str(Path(name, entry)), [entry]):
                self._add(str(Path(name, entry)), above | {folder})

    def _add_archive(self, name: str, path: Path, size: int) -> bool:
        """Add the members of a zip archive. Return False if it is one document instead."""
        with zipfile.ZipFile(path) as probe:
            if not _DOCUMENTS.isdisjoint(probe.namelist()):
                return False
        archive = self.stack.enter_context(zipfile.ZipFile(path))
        root = zipfile.Path(self.stack.enter_context(zipfile.ZipFile(path)))
        members = [member for member in archive.infolist() if not member.is_dir()]
        limits.check_size(sum(member.file_size for member in members), size, limits.MAX_TEXT_BYTES)
        for member in sorted(members, key=lambda member: _natural(member.filename)):
            inside = f"{name}/{member.filename}"
            if self._is_data(inside, member.filename.split("/")):
                if member.flag_bits & 1:
                    raise _Refusal(inside, "is protected by a password; unpack the archive first")
                archive.open(member).close()  # This raises if Python lacks its method of packing.
                opener = partial(archive.open, member)
                self.parts.append(
                    Part(inside, opener, member.compress_size, root / member.filename)
                )
        return True

    def _is_data(self, name: str, steps: Sequence[str]) -> bool:
        """Return whether these last steps of a path are neither hidden nor a marker."""
        if any(map(_HIDDEN.match, steps)) or _MARKER.fullmatch(steps[-1]):
            self.passed_over.append(name)
            return False
        return True


class _Refusal(UsageError):
    """An error that already names its file, so that the folders above add no name of theirs."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"{printable(name)}: {reason}")

    def __reduce__(self) -> Any:
        return UsageError, self.args


def _natural(name: str | Path) -> list[list[Any]]:
    """Return a key that sorts part-2 before part-10."""
    pieces = (re.split(r"([0-9]+)", step) for step in Path(name).parts)
    return [[int(piece) if at % 2 else piece for at, piece in enumerate(own)] for own in pieces]
