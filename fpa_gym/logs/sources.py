"""Telling what kind of source was given, and joining several files into one log."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.logs import limits
from fpa_gym.logs.formats.files import check_file, file_digest, open_table
from fpa_gym.logs.formats.frames import memory_table
from fpa_gym.logs.log import Origin
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.rows import read_rows
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import printable


@dataclass
class Reading:
    """A log on its way in: one column of numbers for each role, and what to tell the user."""

    name: str
    columns: dict[str, Floats] = field(default_factory=dict)
    origins: list[Origin] = field(default_factory=list)
    digests: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def select(self, rows: NDArray[Any]) -> None:
        for role, column in self.columns.items():
            self.columns[role] = column[rows]


def read_source(source: Any, options: LogOptions) -> Reading:
    paths = _paths(source)
    if paths is not None:
        return _read_files(paths, options)
    table = memory_table(source, options)
    columns = read_rows(table, options)
    origin = _origin(table.form, table, columns)
    return Reading(table.form, columns, [origin], [], table.notes, table.warnings)


def _paths(source: Any) -> list[str] | None:
    items = (
        list(source) if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    )
    if not items:
        raise UsageError("no log file was given")
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fsdecode(item) for item in items]
    return None


def _read_files(paths: list[str], options: LogOptions) -> Reading:
    reading = Reading(", ".join(paths))
    parts = []
    name = ""
    try:
        for name in paths:  # a misspelt last name should not wait for the files before it
            check_file(name)
        for name in paths:
            parts.append(_read_file(name, options, reading, several=len(paths) > 1))
            limits.check_rows(sum(origin.rows for origin in reading.origins))
    except UsageError as error:
        raise UsageError(f"{printable(name)}: {error}") from None
    for role in options.wanted_columns:
        pieces = [part.pop(role) for part in parts]
        reading.columns[role] = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
    return reading


def _read_file(
    name: str, options: LogOptions, reading: Reading, several: bool
) -> dict[str, Floats]:
    path = Path(name).expanduser()
    with open_table(path, options) as table:
        columns = read_rows(table, options)
    digest = file_digest(path)
    if digest in reading.digests:
        twin = reading.origins[reading.digests.index(digest)].name
        table.warnings.append(f"the same content as {printable(twin)}, so its rows count twice")
    prefix = f"{printable(name)}: " if several else ""
    reading.digests.append(digest)
    reading.origins.append(_origin(name, table, columns))
    reading.notes += [prefix + line for line in table.notes]
    reading.warnings += [prefix + line for line in table.warnings]
    return columns


def _origin(name: str, table: Table, columns: dict[str, Floats]) -> Origin:
    return Origin(name, table.form, table.labels, len(columns["value"]))
