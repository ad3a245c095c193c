"""Telling what kind of source was given, and joining several files into one log."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.columns import MissingColumn, MissingField, advice_on_bids, matches
from fpa_gym.logs.formats.files import open_table
from fpa_gym.logs.formats.frames import memory_table
from fpa_gym.logs.log import Origin
from fpa_gym.logs.options import LogOptions, PartOptions
from fpa_gym.logs.parts import Listing, Part
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import PRICES, SUSPECT, kind_of, may_be_empty
from fpa_gym.logs.rows import RECORD
from fpa_gym.logs.table import Batch, Cells, NoRows, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, printable, quoted


def read_source(source: Any, options: LogOptions) -> Reading:
    if (paths := _paths(source)) is None:
        table = memory_table(source, options)
        reading = Reading(table.form)
        _add_table(reading, table.form, table, options)
        reading.notes, reading.warnings = table.notes, table.warnings
    else:
        reading = Reading(", ".join(paths))
        with ExitStack() as stack:
            listing = Listing(stack)
            listing.add_all(paths)  # a misspelt last name should not wait for the files before it
            _read_parts(reading, listing, options)
    _join(reading, options, where=f"{printable(reading.name)}: " if paths else "")
    return reading


def _paths(source: Any) -> list[str] | None:
    items = (
        list(source) if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    )
    if not items:
        raise UsageError("no log file was given")
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fsdecode(item) for item in items]
    return None


def _read_parts(reading: Reading, listing: Listing, options: LogOptions) -> None:
    several, empty = len(listing.parts) > 1, []
    if not listing.parts:
        raise UsageError(
            f"{printable(reading.name)}: holds no files, other than markers and hidden ones"
        )
    lacking: dict[str, list[UsageError]] = {}
    for part in listing.parts:
        given: dict[str, str | None] = {}
        while error := _read_part(reading, part, options, given, several):
            named = UsageError(f"{printable(part.name)}: {error}")
            role = (error.role if isinstance(error, MissingColumn) else None) or ""
            is_sparse = several and isinstance(error, MissingField)
            if role and kind_of(role) not in PRICES and (keys := _keys_for(role, part, options)):
                given[role] = keys[-1]
            elif (
                several
                and role
                and role != "bid"
                and (may_be_empty(role) or (is_sparse and options.skip_bad_rows))
            ):
                lacking.setdefault(role, []).append(named)
                given[role] = None
            elif several and (
                isinstance(error, NoRows) or (is_sparse and role == "bid" and options.bidder)
            ):
                empty.append(part.name)
                lacking.setdefault(role, []).extend([named] * bool(role))
                break
            else:
                keys_too = (
                    f"; its folders give {listed(list(part.keys))}" if role and part.keys else ""
                )
                raise UsageError(f"{named}{keys_too}")
    for role, errors in ((role, errors) for role, errors in lacking.items() if errors):
        if len(errors) >= len(listing.parts) - len(empty) * (role != "bid"):
            raise errors[0]
        reading.warnings.append(
            f"{quoted(options.wanted_columns[role] or role)} is missing from"
            f" {counted(len(errors), 'file')}, and counts as empty there"
        )
    for names, kind in ((listing.passed_over, "marker or hidden file"), (empty, "empty part")):
        if names:
            shown = listed([Path(name).name for name in names], most=3)
            reading.notes.append(f"{counted(len(names), kind)} passed over: {shown}")
    reading.warnings += listing.warnings


def _keys_for(role: str, part: Part, options: LogOptions) -> list[str | None]:
    """What the part's folders hold for a role that the file has no column for."""
    wanted, cells = options.wanted_columns[role], list(part.keys.values())
    return [
        cells[at]
        for at in matches(list(part.keys), kind_of(role), (wanted and str(wanted)) or None)
    ]


def _read_part(
    reading: Reading, part: Part, options: LogOptions, given: dict[str, str | None], several: bool
) -> UsageError | None:
    """`given` are cells for all its rows, by role. Returns the fault, if there is one."""
    try:
        with open_table(part, PartOptions(**vars(options), elsewhere=frozenset(given))) as table:
            for role in given:
                table.indices = table.indices | {role: len(table.names)}
                table.names = [*table.names, str(options.wanted_columns[role] or role)]
            table.batches = _with_cells(table.batches, given)
            _add_table(reading, part.name, table, options)
    except UsageError as error:
        return error
    digest = part.digest()
    if (identity := (digest, *part.keys.items())) in reading.seen:
        twin = printable(reading.seen[identity])
        table.warnings.append(f"the same content as {twin}, so its rows count twice")
    reading.seen.setdefault(identity, part.name)
    prefix = f"{printable(part.name)}: " if several else ""
    reading.digests.append(digest)
    reading.notes += [prefix + line for line in table.notes]
    reading.warnings += [prefix + line for line in table.warnings]
    return None


def _with_cells(batches: Iterable[Batch], given: dict[str, str | None]) -> Iterator[Batch]:
    for batch in batches:
        for role, cell in given.items():
            batch.cells[role] = Cells(
                pl.repeat(cell, len(batch.places), dtype=pl.String, eager=True)
            )
        yield batch


def _add_table(reading: Reading, name: str, table: Table, options: LogOptions) -> None:
    rows, has_keys = reading.rows, any(kind_of(role) == "auction" for role in table.indices)
    if options.has_bids and not (has_keys or table.has_lists):
        raise UsageError(f"no auction column among {listed(table.names)}; give --auction-column")
    before = len(rows.kept), rows.skipped, rows.unmatched
    kept = rows.read(table, options)
    if before == (len(rows.kept), rows.skipped, rows.unmatched):
        raise NoRows("there are no rows")
    if table.has_lists and len(rows.kept) > before[0]:
        rows.kept[-1] = rows.kept[-1].with_columns(pl.col(RECORD) + (len(reading.origins) << 32))
    labels = {role: label for role, label in table.labels.items() if role != SUSPECT}
    reading.origins.append(Origin(name, table.form, labels, kept))
    limits.check_rows(sum(frame.height for frame in rows.kept))
    reading.advice = reading.advice or advice_on_bids(table.names)
    names = {role: table.names[at] or f"column {at}" for role, at in table.indices.items()}
    reading.column_names = names | reading.column_names


def _join(reading: Reading, options: LogOptions, where: str) -> None:
    rows = reading.rows
    if not any(origin.rows for origin in reading.origins):
        fault = f"every row is bad; {rows.first_fault}" if rows.skipped else "there are no rows"
        if rows.unmatched and not rows.skipped:
            held = (
                f"{quoted(column)} holds {listed(list(rows.examples[f'where:{at}']))}"
                for at, column in enumerate(options.conditions)
            )
            fault = f"--where leaves no rows; {'; '.join(held)}"
        raise UsageError(where + fault)
    for label, asked in sorted(rows.near_misses.items())[:3]:
        reading.warnings.append(
            f"{quoted(label)} occurs too, and was not taken for {quoted(asked)}"
        )
    if options.where:
        reading.notes.append(f"{counted(rows.unmatched, 'row')} left out by --where")
    if options.has_bids and rows.unmatched:
        reading.notes.append("--where leaves out single bids, which then count for no HOB")
    reading.frame, rows.kept = pl.concat(rows.kept, how="diagonal", rechunk=False), []
    if SUSPECT in reading.frame:
        ids = reading.frame.drop_in_place(SUSPECT)
        ids = ids.filter(reading.frame[RECORD].is_first_distinct()) if options.has_bids else ids
        if (auctions := (ids := ids.drop_nulls()).n_unique()) < 0.9 * len(ids):
            reading.warnings.append(
                f"{len(ids):,} rows were each read as an auction, but"
                f" {quoted(reading.column_names[SUSPECT])} names only {auctions:,};"
                f" {'to join them, give --auction-column' if options.has_bids else reading.advice}"
            )
