"""Folders of Delta, Hudi, Iceberg and Databricks tables, where not every file holds current rows.

These formats list their current files apart, and leave the others in place until a clean-up.
"""

from __future__ import annotations

import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import cast

from fpa_gym.utils.wording import counted, listed, printable

Location = Path | zipfile.Path
"""A file or folder, on disk or inside a zip archive."""

_LOG_FOLDERS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}
_ICEBERG_METADATA = re.compile(r".*\.metadata\.json(\.gz)?")
_TRANSACTION = re.compile(r"-tid-([0-9]+)")


def parent_of(location: Location) -> Location:
    """Return the folder that holds a file or a folder."""
    return cast(Location, location.parent)


def is_iceberg_metadata(folder: Location) -> bool:
    """Return whether this is the folder in which an Iceberg table lists its files."""
    if folder.name != "metadata" or not folder.is_dir():
        return False
    return any(_ICEBERG_METADATA.fullmatch(entry.name) for entry in folder.iterdir())


def stale_row_warnings(files: Iterable[Location]) -> list[str]:
    """Warn of the tables that these files belong to, however the files were named or packed."""
    names: dict[str, list[str]] = defaultdict(list)
    folders: dict[str, Location] = {}
    for file in files:
        folder = parent_of(file)
        names[str(folder)].append(file.name)
        folders[str(folder)] = folder
    warnings, not_committed = [], []
    for key, folder in folders.items():
        with suppress(OSError):  # A folder that cannot be listed shows nothing.
            not_committed += _not_committed(folder, names[key])
            warnings += _table_warnings(folder)
    if not_committed:
        warnings.append(
            f"{counted(len(not_committed), 'part')} of a Databricks table, such as"
            f" {listed(not_committed, 1)}, were never committed or were since replaced; all files"
            " were read, so run VACUUM on the table or export it"
        )
    return list(dict.fromkeys(warnings))


def _table_warnings(folder: Location) -> list[str]:
    """Warn if the folder, or one above it, is the root of a table."""
    while True:
        marks = {name: table for name, table in _LOG_FOLDERS.items() if (folder / name).exists()}
        if is_iceberg_metadata(folder / "metadata"):
            marks["metadata"] = "an Iceberg"
        is_top = folder.at == "" if isinstance(folder, zipfile.Path) else folder == folder.parent
        if marks or is_top:
            break
        folder = parent_of(folder)
    return [
        f"{printable(folder / name)} marks {table} table, whose folder may hold replaced rows;"
        " all files were read, so export the table if it was ever changed"
        for name, table in marks.items()
    ]


def _not_committed(folder: Location, names: list[str]) -> list[str]:
    """Return those of a folder's files that Databricks would not read.

    A write leaves `_started_<id>`, and once it is whole `_committed_<id>`, which lists the files
    that it added and removed. The names of its files hold `-tid-<id>`.
    """
    transactions = {name: found[1] for name in names if (found := _TRANSACTION.search(name))}
    if not transactions:
        return []
    markers = {entry.name for entry in folder.iterdir() if entry.name.startswith("_")}
    commits = {
        marker.removeprefix("_committed_"): _read_commit(folder / marker)
        for marker in markers
        if marker.startswith("_committed_")
    }
    removed = {name for commit in commits.values() for name in commit.get("removed", ())}
    stale = []
    for name, transaction in transactions.items():
        if transaction in commits:
            is_added = name in commits[transaction].get("added", [name])
        else:
            is_added = f"_started_{transaction}" not in markers
        if name in removed or not is_added:
            stale.append(name)
    return stale


def _read_commit(marker: Location) -> dict[str, set[str]]:
    """Return the files that a commit lists as "added" and "removed", if it can be read."""
    try:
        commit = json.loads(marker.read_bytes())
        return {key: set(commit[key]) for key in ("added", "removed") if key in commit}
    except (ValueError, TypeError, RuntimeError, zipfile.BadZipFile):
        return {}
