"""Reading a source, which is a table in memory or one or more files, into one frame."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.advice import advice_on_bids, advice_on_notices, advice_on_own_bids, usual_column
from fpa_gym.logs.columns import MissingColumn, MissingField, columns_of_bids
from fpa_gym.logs.formats.files import open_table
from fpa_gym.logs.formats.frames import memory_table
from fpa_gym.logs.log import Origin
from fpa_gym.logs.names import matches
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.parts import Listing, Part
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import PRICES, is_unasked, kind_of, may_be_empty, plain_role, unasked
from fpa_gym.logs.rows import RECORD
from fpa_gym.logs.table import Batch, Cells, NoRows, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, printable, quoted

ORIGIN = "origin"
"""A column of notices with the position of each one's file in `Reading.origins`."""
RECORDS_PER_FILE = 1 << 32
"""Records are numbered from a multiple of this in each file, so that no two share a number."""


def read_source(source: Any, options: PartOptions) -> Reading:
    """Read all rows of a source, in their own order and units."""
    try:
        return _read_source(source, options)
    except MissingColumn as error:
        if advice := _advice_on_missing(source, options, error):
            raise MissingColumn(f"{error}; {advice}", error.role, error.names) from None
        raise


def peek(source: Any, options: PartOptions) -> tuple[Table, Batch] | None:
    """Return the first table that has rows and its first batch, or None if that cannot be read."""
    with suppress(UsageError), ExitStack() as stack:
        paths = _paths(source)
        if paths is None:
            table = memory_table(source, options)
            return next(((table, batch) for batch in table.batches), None)
        listing = Listing(stack)
        listing.add_all(paths)
        for part in listing.parts:
            with suppress(NoRows), open_table(part, options) as table:
                for batch in table.batches:
                    return table, batch
    return None


def _read_source(source: Any, options: PartOptions) -> Reading:
    paths = _paths(source)
    if paths is None:
        table = memory_table(source, options)
        reading = Reading(table.form, options)
        _add_table(reading, table.form, table)
        reading.notes += table.notes
        reading.warnings += table.warnings
    else:
        reading = Reading(", ".join(paths), options)
        with ExitStack() as stack:
            listing = Listing(stack)
            listing.add_all(paths)  # A misspelt last name should not wait for the files before it.
            _Parts(reading, listing).read()
    if not any(origin.rows for origin in reading.origins):
        place = f"{printable(reading.name)}: " if paths else ""
        raise UsageError(place + _why_no_rows(reading))
    _report_filters(reading)
    frame = pl.concat(reading.rows.kept, how="diagonal", rechunk=False)
    reading.rows.kept.clear()
    reading.frame = frame
    return reading


def _paths(source: Any) -> list[str] | None:
    """Return the source as a list of paths, or None if it is a table in memory."""
    is_list = isinstance(source, Sequence) and not isinstance(source, str)
    items = list(source) if is_list else [source]
    if not items:
        raise UsageError("no log file was given")
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fsdecode(item) for item in items]
    return None


@dataclass
class _Parts:
    """Reads the files of one log, of which some may be empty or lack a column.

    Args:
        reading: Where the rows go.
        listing: The files.
        empty: The names of the files that had no rows.
        lacking: For each role, the error of each file that has no column for it.
        first_with: The name of the first file with each content and partition.
    """

    reading: Reading
    listing: Listing
    empty: list[str] = field(default_factory=list)
    lacking: dict[str, list[UsageError]] = field(default_factory=dict)
    first_with: dict[object, str] = field(default_factory=dict)

    @property
    def are_several(self) -> bool:
        return len(self.listing.parts) > 1

    def read(self) -> None:
        reading, listing = self.reading, self.listing
        if not listing.parts:
            raise UsageError(
                f"{printable(reading.name)}: holds no files, other than markers and hidden ones"
            )
        for part in listing.parts:
            self._read_with_gaps(part)
        for role, errors in self.lacking.items():
            # A file that lacks the bids is counted among the empty ones too.
            files = len(listing.parts) if role == "bid" else len(listing.parts) - len(self.empty)
            if len(errors) >= files:
                raise errors[0]
            reading.warnings.append(
                f"{quoted(reading.options.columns[role] or role)} is missing from"
                f" {counted(len(errors), 'file')}, and counts as empty there"
            )
        passed_over = {"marker or hidden file": listing.passed_over, "empty part": self.empty}
        for kind, names in passed_over.items():
            if names:
                shown = listed([Path(name).name for name in names], most=3)
                reading.notes.append(f"{counted(len(names), kind)} passed over: {shown}")
        reading.warnings += listing.warnings

    def _read_with_gaps(self, part: Part) -> None:
        """Read one file. A column that it lacks comes from its folders' names, or is empty.

        Each attempt that fails shows one missing column, which the next attempt does without.
        """
        options = self.reading.options
        constants: dict[str, str | None] = {}
        while True:
            try:
                self._read_part(part, constants)
                return
            except UsageError as error:
                fault = error
            message = f"{printable(part.name)}: {fault}"
            if isinstance(fault, NoRows) and self.are_several:
                self.empty.append(part.name)
                return
            if not isinstance(fault, MissingColumn) or not fault.role:
                raise UsageError(message)
            role = fault.role
            if role not in PRICES and (cells := _folder_cells(role, part, options)):
                constants[role] = cells[-1]
                continue
            if part.keys:
                message += f"; its folders give {listed(list(part.keys))}"
            missing = MissingColumn(message, role, fault.names)
            if not (self.are_several and _part_may_lack(role, fault, options)):
                raise missing
            self.lacking.setdefault(role, []).append(missing)
            if role == "bid":
                self.empty.append(part.name)
                return
            constants[role] = None

    def _read_part(self, part: Part, constants: dict[str, str | None]) -> None:
        """Read one file, with a cell for all its rows in each role of `constants`."""
        reading, options = self.reading, self.reading.options
        with open_table(part, options.without(constants)) as table:
            names = {role: str(options.columns[role] or role) for role in constants}
            for role in ("currency", "auction_type"):  # A table may be partitioned by these.
                key = usual_column(list(part.keys), role)
                if key and role not in options.columns and unasked(role) not in table.indices:
                    names[unasked(role)] = key
                    constants = constants | {unasked(role): part.keys[key]}
            for role, name in names.items():
                table.indices = table.indices | {role: len(table.names)}
                table.names = [*table.names, name]
            table.batches = _with_constants(table.batches, constants)
            _add_table(reading, part.name, table)
        digest = part.digest()
        identity = (digest, *part.keys.items())
        if identity in self.first_with and options.purpose != "notices":
            twin = printable(self.first_with[identity])
            table.warnings.append(f"the same content as {twin}, so its rows count twice")
        self.first_with.setdefault(identity, part.name)
        is_one_of_many = self.are_several or options.purpose == "notices"
        prefix = f"{printable(part.name)}: " if is_one_of_many else ""
        reading.digests.append(digest)
        reading.notes += [prefix + line for line in table.notes]
        reading.warnings += [prefix + line for line in table.warnings]


def _part_may_lack(role: str, error: MissingColumn, options: PartOptions) -> bool:
    """Return whether one of several files can do without the role's column."""
    may_be_all_empty = isinstance(error, MissingField)
    if role == "bid":
        return may_be_all_empty and options.bidder is not None
    if options.purpose == "buyer" and role in ("hob", "own_bid"):
        return role == "hob"
    return may_be_empty(role) or (may_be_all_empty and options.skip_bad_rows)


def _folder_cells(role: str, part: Part, options: PartOptions) -> list[str | None]:
    """Return what the `key=value` folders above a file hold for the role."""
    wanted = options.columns[role]
    keys = list(part.keys)
    hits = matches(keys, kind_of(role), None if wanted is None else str(wanted))
    return [part.keys[keys[hit]] for hit in hits]


def _with_constants(batches: Iterable[Batch], constants: dict[str, str | None]) -> Iterator[Batch]:
    for batch in batches:
        for role, cell in constants.items():
            text = pl.repeat(cell, len(batch.places), dtype=pl.String, eager=True)
            batch.cells[role] = Cells(text)
        yield batch


def _add_table(reading: Reading, name: str, table: Table) -> None:
    """Read a table's rows into `reading`, and record how it was understood."""
    rows, options = reading.rows, reading.options
    has_keys = any(kind_of(role) == "auction" for role in table.indices)
    if options.has_bids and not (has_keys or table.has_lists):
        raise UsageError(f"no auction column among {listed(table.names)}; give --auction-column")
    frames_before, left_out_before = len(rows.kept), rows.skipped + rows.unmatched
    good = rows.read(table, options)
    if len(rows.kept) > frames_before:
        position = len(reading.origins)
        if table.has_lists:
            rows.kept[-1] = rows.kept[-1].with_columns(pl.col(RECORD) + position * RECORDS_PER_FILE)
        if options.purpose == "notices":
            rows.kept[-1] = rows.kept[-1].with_columns(pl.lit(position, pl.UInt32).alias(ORIGIN))
    elif rows.skipped + rows.unmatched == left_out_before:
        raise NoRows("there are no rows")
    labels = {role: label for role, label in table.labels.items() if not is_unasked(role)}
    reading.origins.append(Origin(name, table.form, labels, good))
    limits.check_rows(sum(frame.height for frame in rows.kept))
    for role, index in table.indices.items():
        reading.column_names.setdefault(plain_role(role), table.names[index] or f"column {index}")
    reading.header = reading.header or list(table.names)
    reading.category_roles |= table.category_roles
    reading.decimal = reading.decimal or table.decimal


def _why_no_rows(reading: Reading) -> str:
    rows = reading.rows
    if rows.skipped:
        return f"every row is bad; {rows.first_fault}"
    if not rows.unmatched:
        return "there are no rows"
    held = (
        f"{quoted(column)} holds {listed(rows.examples.get(role, []))}"
        for role, column in reading.options.columns.items()
        if kind_of(role) == "where"
    )
    return f"--where leaves no rows; {'; '.join(held)}"


def _report_filters(reading: Reading) -> None:
    """Say what `--where` left out, and which texts it and `--bidder` narrowly missed."""
    rows, options = reading.rows, reading.options
    for label, asked in sorted(rows.near_misses.items())[:3]:
        reading.warnings.append(
            f"{quoted(label)} occurs too, and was not taken for {quoted(asked)}"
        )
    if options.purpose != "notices" and "where" in map(kind_of, options.columns):
        reading.notes.append(f"{counted(rows.unmatched, 'row')} left out by --where")
    if options.has_bids and rows.unmatched:
        reading.notes.append("--where leaves out single bids, which then count for no HOB")


def _advice_on_missing(source: Any, options: PartOptions, error: MissingColumn) -> str:
    """Return how a table might be read that lacks a value, a HOB or an outcome; else ""."""
    if options.has_bids or options.join or error.role not in ("value", "hob", "won"):
        return ""
    if _has_rival_bids(source, options, error.names):
        return advice_on_bids(error.names)
    if error.role == "won":
        return f"if the outcomes are in another file, {advice_on_notices(error.names)}"
    if options.purpose == "replay" and error.role == "hob" and options.hob_column is None:
        return advice_on_own_bids(error.names)
    return ""


def _has_rival_bids(source: Any, options: PartOptions, names: Sequence[str]) -> bool:
    """Return whether the first rows hold several bids for one auction.

    The names cannot show it: a buyer's log of its own bids has an auction id and a bid too, and
    grouping those would make the own bid the HOB.
    """
    columns = {role: names[index] for role, index in columns_of_bids(names).items()}
    if "bid" not in columns:
        return bool(columns)
    first = peek(source, replace(options, columns={**columns}, optional=frozenset()))
    if first is None:
        return False
    table, batch = first
    if table.has_lists:
        return True
    cells = pl.DataFrame({role: column.labels() for role, column in batch.cells.items()})
    if "auction" not in cells:
        return "bidder" in cells and cells["bidder"].n_unique() > 1
    auctions = cells["auction"].n_unique()
    if "bidder" in cells:
        return cells.n_unique(["auction", "bidder"]) > auctions
    # A buyer too may bid several times on one request, and then logs a HOB or an outcome.
    has_results = matches(names, "hob", None) or matches(names, "won", None)
    return not has_results and cells.n_unique(["auction", "bid"]) > 1.01 * auctions
