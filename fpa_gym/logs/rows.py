"""Keeping a table's good rows, and stopping at or counting its bad ones."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from fpa_gym.auction import Flags, Floats
from fpa_gym.logs.cells import parse_batches
from fpa_gym.logs.columns import squeezed
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import SUSPECT, is_label, kind_of, may_be_empty
from fpa_gym.logs.sanity_checks import ends_with_totals
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted

BAD, RECORD = "bad", "record"
"""For bids: a bad one is kept so that its auction can go, and a record may be an auction."""
_WAY_OUT = "--skip-bad-rows skips such rows"


@dataclass
class Rows:
    """A log's rows so far, in their own order and units, and what was left out."""

    kept: list[pl.DataFrame] = field(default_factory=list)
    without_hob: list[pl.DataFrame] = field(default_factory=list)
    skipped: int = 0
    first_fault: str = ""
    unmatched: int = 0
    examples: dict[str, dict[str | None, None]] = field(default_factory=dict)
    """Some of the texts that `--where` and `--bidder` were compared with, by role."""

    near_misses: dict[str, str] = field(default_factory=dict)
    """Texts that fit one of those options but for case or punctuation, with what was asked for."""

    def read(self, table: Table, options: LogOptions) -> int:
        """Add a table's rows, and return how many were kept."""
        table.batches = self._matching(table.batches, options)
        pieces, skipped, first_fault, last_place = [], 0, "", ""
        for batch, numbers in parse_batches(table, options):
            frame = self._frame(batch, numbers, options)
            faults = _faults(batch, numbers, frame, options)
            bad = np.logical_or.reduce(list(faults.values()))
            bad[list(batch.faults)] = True
            if bad.any():
                first_fault = first_fault or _explain(
                    table, batch, numbers, faults, int(bad.argmax())
                )
                if not options.skip_bad_rows:
                    raise UsageError(f"{first_fault}; {_WAY_OUT}")
                skipped += int(np.count_nonzero(bad))
                if "hob" in faults:
                    self.without_hob.append(frame.filter(faults["hob"] & ~faults["value"]))
            if not bad.all():
                last_place = table.locate(batch, len(bad) - 1 - int(bad[::-1].argmin()))
            if options.has_bids:
                pieces.append(_marked_bids(frame, bad, batch, table))
            else:
                pieces.append(frame.filter(~bad) if bad.any() else frame)
        frame = pl.concat(pieces, rechunk=False) if pieces else pl.DataFrame()
        if (
            last_place
            and table.may_have_totals
            and "hob" in frame
            and ends_with_totals(frame["value"].to_numpy(), frame["hob"].to_numpy())
        ):
            fault = f"{last_place}: holds the totals of the rows above it"
            if not options.skip_bad_rows:
                raise UsageError(f"{fault}; {_WAY_OUT}")
            frame, skipped, first_fault = frame.head(-1), skipped + 1, first_fault or fault
        good = frame.height - (int(frame[BAD].sum()) if BAD in frame else 0)
        if options.has_bids and skipped > frame.height - good:
            table.warnings.append(
                "the auction of a skipped row is unknown, so a HOB may be too low"
            )
        if skipped:
            table.notes.append(f"{counted(skipped, 'bad row')} skipped, the first at {first_fault}")
        if skipped > good:
            table.warnings.append("most rows were skipped as bad; check the columns and the format")
        self.kept += [frame] * bool(frame.height)
        self.skipped, self.first_fault = self.skipped + skipped, self.first_fault or first_fault
        return good

    def _matching(self, batches: Iterable[Batch], options: LogOptions) -> Iterator[Batch]:
        for batch in batches:
            keep = np.ones(len(batch.places), bool)
            for at, texts in enumerate(options.conditions.values()):
                keep &= self._holds(f"where:{at}", batch, texts).to_numpy()
            keep[list(batch.faults)] = True  # a malformed row's cells prove nothing
            self.unmatched += int(np.count_nonzero(~keep))
            if keep.any():
                yield batch if keep.all() else batch.take(np.flatnonzero(keep))

    def _holds(self, role: str, batch: Batch, texts: list[str]) -> pl.Series:
        labels, wanted = batch.cells[role].labels(), Cells(pl.Series(texts)).labels().to_list()
        if len(examples := self.examples.setdefault(role, {})) < 12:
            examples |= dict.fromkeys(labels.head(10_000).drop_nulls().unique(maintain_order=True))
        loosely = {squeezed(text): text for text in texts if re.search(r"[^\W\d]", text)}
        for label in labels.drop_nulls().unique().head(1000) if loosely else ():
            if label not in wanted and squeezed(label) in loosely:
                self.near_misses[label] = loosely[squeezed(label)]
        if any(re.fullmatch(r"-?[0-9]+(\.0+)?", text) for text in texts):
            labels = labels.str.replace(r"^(-?[0-9]+)\.0+$", "$1")
            wanted = [text and re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text) for text in wanted]
        return labels.is_in(wanted, nulls_equal=True)

    def _frame(self, batch: Batch, numbers: dict[str, Floats], options: LogOptions) -> pl.DataFrame:
        columns = {role: pl.Series(column + 0.0) for role, column in numbers.items()}  # no -0.0
        for role, cells in batch.cells.items():
            if role == "bidder":
                columns[role] = self._holds(role, batch, [str(options.bidder)])
            elif role == SUSPECT:
                columns[role] = cells.labels().hash().set(cells.labels().is_null(), None)
            elif kind_of(role) == "auction":
                columns[role] = (ids := cells.labels()).set(
                    ids.is_in(["NULL", "null"]).fill_null(False), None
                )
            elif is_label(role) and kind_of(role) != "where":
                columns[role] = cells.labels()
        return pl.DataFrame(columns)


def _marked_bids(frame: pl.DataFrame, bad: Flags, batch: Batch, table: Table) -> pl.DataFrame:
    """Without the rows that belong to no known auction."""
    frame = frame.with_columns(pl.Series(BAD, bad))
    frame = frame.with_columns(pl.Series(RECORD, batch.places)) if table.has_lists else frame
    keys = [role for role in frame.columns if kind_of(role) == "auction"]
    return (
        frame.filter(pl.any_horizontal(pl.col(keys).is_not_null())) if keys and bad.any() else frame
    )


def _faults(
    batch: Batch, numbers: dict[str, Floats], frame: pl.DataFrame, options: LogOptions
) -> dict[str, Flags]:
    """By role, the rows whose cell will not do."""
    faults = {}
    for role, column in numbers.items():
        faults[role] = (
            ~np.isfinite(column) if role == "time" else ~(np.isfinite(column) & (column >= 0))
        )
        # Among bids, only some rows of an auction need have its value.
        if faults[role].any() and (may_be_empty(role) or (options.has_bids and role != "time")):
            faults[role] &= ~batch.cells[role].are_empty()
    if keys := [role for role in frame.columns if kind_of(role) == "auction"]:
        faults[keys[0]] = (
            frame.select(pl.all_horizontal(pl.col(keys).is_null())).to_series().to_numpy()
        )
    return faults


def _explain(
    table: Table, batch: Batch, numbers: dict[str, Floats], faults: dict[str, Flags], row: int
) -> str:
    if row in batch.faults:
        return f"{table.locate(batch, row)}: {batch.faults[row]}"
    role = next(role for role, column in faults.items() if column[row])
    if (cell := batch.cells[role].shown(row)) is None or role not in numbers:
        fault = "the cell is empty"
    elif role == "time":
        fault = (
            f"{cell} is not a time in a known form (--time-format takes a unit, or a pattern"
            " such as '%m/%d/%y %I:%M %p')"
        )
    elif numbers[role][row] < 0:
        fault = f"{cell} is negative"
    elif np.isinf(numbers[role][row]):
        fault = f"{cell} is not finite"
    else:
        garbled = "\ufffd" in cell
        fault = f"{cell} is not a number" + (" (is --encoding right?)" if garbled else "")
    return f"{table.locate(batch, row, role)}: {fault}"
