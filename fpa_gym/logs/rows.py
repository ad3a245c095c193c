"""Keeping a table's good rows, and stopping at or counting its bad ones."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from fpa_gym.auction import Flags, Floats
from fpa_gym.logs.advice import fit_command
from fpa_gym.logs.cells import parse_batches
from fpa_gym.logs.feature_cells import CATEGORY, compact_feature
from fpa_gym.logs.ids import ROUNDED_ID, hash_ids, plain_ids, without_nulls
from fpa_gym.logs.names import squeezed
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.outcomes import SPELLINGS, parse_outcomes, without_doubtful_numbers
from fpa_gym.logs.roles import NULL_WORDS, is_unasked, kind_of, may_be_empty, plain_role, unasked
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, quoted

BAD = "bad"
"""A column that marks bad bids. They are kept until their whole auction can be left out."""
RECORD = "record"
"""A column that numbers the records which hold lists of bids, since each may be an auction."""
KEY = "key"
"""A column with a hash of the ids on which bids and notices are joined."""

_SKIPPING = "--skip-bad-rows skips such rows"
_MOST_EXAMPLES = 12


@dataclass
class Rows:
    """The rows read so far, in their own order and units, and counts of what was left out.

    Args:
        kept: A frame for each table that had good rows, with a column for each role.
        without_hob: The rows that were skipped for their HOB alone.
        skipped: How many bad rows were skipped.
        first_fault: The place and fault of the first of them.
        unmatched: How many rows `--where` left out.
        examples: By role, some of the texts that `--where`, `--bidder` and `--on` met.
        near_misses: Texts that fit `--where` or `--bidder` but for case or punctuation, each
            with the text that was asked for.
        numeric_ids: How many ids to join on were stored as numbers, or lost zeros to compare.
    """

    kept: list[pl.DataFrame] = field(default_factory=list)
    without_hob: list[pl.DataFrame] = field(default_factory=list)
    skipped: int = 0
    first_fault: str = ""
    unmatched: int = 0
    examples: dict[str, list[str]] = field(default_factory=dict)
    near_misses: dict[str, str] = field(default_factory=dict)
    numeric_ids: int = 0

    def read(self, table: Table, options: PartOptions) -> int:
        """Add a table's rows, and return how many of them are good."""
        if options.purpose != "notices":
            table.batches = self._matching(table.batches, options)
        tally = _Tally()
        pieces = [
            self._good_rows(table, batch, numbers, options, tally)
            for batch, numbers in parse_batches(table, options)
        ]
        frame = pl.concat(pieces, how="diagonal", rechunk=False) if pieces else pl.DataFrame()
        if tally.last_good_place and table.may_have_totals and _ends_with_totals(frame, options):
            tally.skip(1, f"{tally.last_good_place}: holds the totals of the rows above it")
            if not options.skip_bad_rows:
                raise UsageError(f"{tally.first_fault}; {_SKIPPING}")
            frame = frame.head(-1)
        bad_bids = int(frame[BAD].sum()) if BAD in frame else 0
        good = frame.height - bad_bids
        if options.has_bids and tally.skipped > bad_bids:
            table.warnings.append(
                "the auction of a skipped row is unknown, so a HOB may be too low"
            )
        tally.report(table, good)
        if frame.height:
            self.kept.append(frame)
        self.skipped += tally.skipped
        self.first_fault = self.first_fault or tally.first_fault
        return good

    def _good_rows(
        self,
        table: Table,
        batch: Batch,
        numbers: dict[str, Floats],
        options: PartOptions,
        tally: _Tally,
    ) -> pl.DataFrame:
        """Return the batch as a frame without its bad rows, or raise an error at the first."""
        frame = self._frame(table, batch, numbers, options)
        faults = _faults(batch, numbers, frame, options)
        if options.purpose != "replay" and options.skip_bad_rows and "hob" in faults:
            # The row still shows a bid or an outcome, and leaving it out would bias the rest.
            unread = faults.pop("hob")
            tally.unread_hobs += int(np.count_nonzero(unread))
            frame = frame.with_columns(hob=np.where(unread, np.nan, numbers["hob"]))
        bad = np.zeros(frame.height, bool)
        for column in faults.values():
            bad |= column
        bad[list(batch.faults)] = True
        if bad.any():
            row = int(bad.argmax())
            role = None if row in batch.faults else next(r for r in faults if faults[r][row])
            tally.skip(int(np.count_nonzero(bad)), _explain(table, batch, numbers, row, role))
            if not options.skip_bad_rows:
                way_out = _way_out(table, batch, row, role, options)
                raise UsageError(f"{tally.first_fault}; {way_out}")
            if "hob" in faults and "value" in faults:
                self.without_hob.append(frame.filter(faults["hob"] & ~faults["value"]))
        if not bad.all():
            tally.last_good_place = table.locate(batch, int(np.flatnonzero(~bad)[-1]))
        if options.has_bids:
            return _marked_bids(frame, bad, batch, table)
        return frame.filter(~bad) if bad.any() else frame

    def _matching(self, batches: Iterable[Batch], options: PartOptions) -> Iterator[Batch]:
        """Yield the batches with only the rows that meet `--where`."""
        for batch in batches:
            keep = np.ones(len(batch.places), bool)
            for meets in self._conditions(batch, options).values():
                keep &= meets.to_numpy()
            keep[list(batch.faults)] = True  # A malformed row's cells prove nothing.
            self.unmatched += int(np.count_nonzero(~keep))
            if keep.any():
                yield batch if keep.all() else batch.take(np.flatnonzero(keep))

    def _conditions(self, batch: Batch, options: PartOptions) -> dict[str, pl.Series]:
        """Return, for each column of `--where` that the batch has, which rows meet it."""
        texts = {f"where:{at}": own for at, own in enumerate(options.conditions.values())}
        return {
            role: self._holds(role, batch, texts[role]) for role in texts if role in batch.cells
        }

    def _holds(self, role: str, batch: Batch, texts: list[str]) -> pl.Series:
        """Return which of the role's cells hold one of the texts, and note near misses."""
        labels = batch.cells[role].labels()
        wanted = Cells(pl.Series(texts)).labels()
        self._keep_examples(role, labels)
        loosely = {squeezed(text): text for text in texts if re.search(r"[^\W\d]", text)}
        if loosely:
            for label in labels.drop_nulls().unique().head(1000):
                if squeezed(label) in loosely and label not in wanted:
                    self.near_misses[label] = loosely[squeezed(label)]
        if any(re.fullmatch(r"-?[0-9]+(\.0+)?", text) for text in texts):
            whole_number = r"^(-?[0-9]+)\.0+$"
            labels = labels.str.replace(whole_number, "$1")
            wanted = wanted.str.replace(whole_number, "$1")
        return labels.is_in(wanted.to_list(), nulls_equal=True)

    def _keep_examples(self, role: str, labels: pl.Series) -> None:
        known = self.examples.get(role, [])
        if len(known) < _MOST_EXAMPLES:
            new = labels.head(10_000).drop_nulls().unique(maintain_order=True)
            self.examples[role] = list(dict.fromkeys([*known, *new]))

    def _frame(
        self, table: Table, batch: Batch, numbers: dict[str, Floats], options: PartOptions
    ) -> pl.DataFrame:
        """Return the batch with each role's cells in the type that later steps work on."""
        # Adding 0.0 turns -0.0 into 0.0.
        columns = {plain_role(role): pl.Series(own + 0.0) for role, own in numbers.items()}
        labelled = ["segment", "currency", "auction_type"]
        if options.has_bids:  # In other logs, the ad unit is part of the auction's id.
            labelled.append("ad_unit")
        for role, cells in batch.cells.items():
            name = plain_role(role)
            if role == "bidder":
                columns[role] = self._holds(role, batch, [str(options.bidder)])
            elif name == "won":
                columns[name] = _outcomes(table, batch, role)
            elif name == "auction_id":
                columns[name] = _auction_ids(batch, role, options)
            elif kind_of(role) == "auction":
                columns[role] = without_nulls(cells.labels())
            elif kind_of(role) == "feature":
                columns |= compact_feature(role, cells, table, options)
            elif name in labelled:
                columns[name] = cells.labels().cast(CATEGORY)
        if keys := sorted(role for role in batch.cells if kind_of(role) == "key"):
            columns[KEY] = hash_ids([self._ids_to_join_on(table, batch, role) for role in keys])
        if options.purpose == "notices":
            columns |= self._conditions(batch, options)
        return pl.DataFrame(columns)

    def _ids_to_join_on(self, table: Table, batch: Batch, role: str) -> pl.Series:
        cells = batch.cells[role]
        labels = cells.labels()
        self._keep_examples(role, labels)
        is_rounded = labels.str.contains(ROUNDED_ID).fill_null(False).to_numpy()
        if cells.numbers is not None:
            is_rounded = is_rounded | (np.abs(cells.numbers) >= 2**53)
        if is_rounded.any():
            row = int(is_rounded.argmax())
            raise UsageError(
                f"{table.locate(batch, row, role)}: the id {quoted(labels[row])} was stored as a"
                " float and has lost digits, so it cannot be joined on; export the ids as text"
            )
        ids = plain_ids(labels)
        if cells.are_whole_numbers:
            self.numeric_ids += ids.count()
        else:  # The text of a cell that is stored as a float is null.
            self.numeric_ids += int((ids != cells.text.str.strip_chars().fill_null("")).sum())
        return ids


@dataclass
class _Tally:
    """The bad rows of one table."""

    skipped: int = 0
    first_fault: str = ""
    unread_hobs: int = 0
    last_good_place: str = ""

    def skip(self, count: int, fault: str) -> None:
        self.skipped += count
        self.first_fault = self.first_fault or fault

    def report(self, table: Table, good: int) -> None:
        if self.unread_hobs:
            hobs = counted(self.unread_hobs, "bad HOB")
            table.notes.append(f"{hobs} taken as not reported")
        if self.skipped:
            rows = counted(self.skipped, "bad row")
            table.notes.append(f"{rows} skipped, the first at {self.first_fault}")
        if self.skipped > good:
            table.warnings.append("most rows were skipped as bad; check the columns and the format")


def _auction_ids(batch: Batch, role: str, options: PartOptions) -> pl.Series:
    """Return a hash of each row's auction id and ad unit, since each ad unit is sold apart."""
    ids = [without_nulls(batch.cells[role].labels())]
    if unasked("ad_unit") in batch.cells and not options.has_bids:
        ids.append(batch.cells[unasked("ad_unit")].labels().fill_null(""))
    return hash_ids(ids)


def _outcomes(table: Table, batch: Batch, role: str) -> pl.Series:
    """Return whether each row won. Among bids, the column may instead name the winner."""
    labels = batch.cells[role].labels()
    name = table.names[table.indices[role]]
    if is_unasked(role):
        labels = without_doubtful_numbers(labels, name)
    outcomes = parse_outcomes(labels, name)
    if "bidder" in batch.cells and outcomes.null_count() > labels.null_count():
        names_its_bidder = labels == batch.cells["bidder"].labels()
        if names_its_bidder.any():
            return names_its_bidder
    return outcomes


def _marked_bids(frame: pl.DataFrame, bad: Flags, batch: Batch, table: Table) -> pl.DataFrame:
    """Return the bids with the bad ones marked, and without those of no known auction."""
    frame = frame.with_columns(pl.Series(BAD, bad))
    if table.has_lists:
        frame = frame.with_columns(pl.Series(RECORD, batch.places))
    keys = [role for role in frame.columns if kind_of(role) == "auction"]
    if keys and bad.any():
        return frame.filter(pl.any_horizontal(pl.col(keys).is_not_null()))
    return frame


def _faults(
    batch: Batch, numbers: dict[str, Floats], frame: pl.DataFrame, options: PartOptions
) -> dict[str, Flags]:
    """Return, for each role, which rows have a bad cell."""
    faults = {}
    for role, column in numbers.items():
        if is_unasked(role):
            continue
        faults[role] = ~np.isfinite(column)
        if role == "rate":
            faults[role] |= column <= 0
        elif role != "time":
            faults[role] |= column < 0
        if faults[role].any() and _may_be_empty(role, options):
            faults[role] &= ~batch.cells[role].are_empty()
    if "won" in batch.cells and not options.has_bids:
        labels = batch.cells["won"].labels()
        is_filled = ~labels.fill_null("").is_in(NULL_WORDS)
        faults["won"] = (frame["won"].is_null() & is_filled).to_numpy()
    if keys := [role for role in frame.columns if kind_of(role) == "auction"]:
        has_no_key = frame.select(pl.all_horizontal(pl.col(keys).is_null()))
        faults[keys[0]] = has_no_key.to_series().to_numpy()
    return faults


def _may_be_empty(role: str, options: PartOptions) -> bool:
    if options.purpose == "notices":
        return True
    if options.has_bids:  # Only some rows of an auction need have its value.
        return role not in ("time", "rate")
    if options.purpose == "buyer" and role in ("hob", "own_bid"):
        return role == "hob"
    return may_be_empty(role)


def _explain(
    table: Table, batch: Batch, numbers: dict[str, Floats], row: int, role: str | None
) -> str:
    """Return the place and the fault of a bad row. `role` is None if the row is malformed."""
    if role is None:
        return f"{table.locate(batch, row)}: {batch.faults[row]}"
    cell = batch.cells[role].shown(row)
    if cell is None or kind_of(role) == "auction":
        fault = "the cell is empty"
    elif role == "won":
        fault = f"{cell} is not an outcome ({SPELLINGS})"
    elif role == "time":
        fault = (
            f"{cell} is not a time in a known form (--time-format takes a unit, or a pattern"
            " such as '%m/%d/%y %I:%M %p')"
        )
    elif numbers[role][row] < 0:
        fault = f"{cell} is negative"
    elif numbers[role][row] == 0:
        fault = "a rate cannot be 0"
    elif np.isinf(numbers[role][row]):
        fault = f"{cell} is not finite"
    elif "\ufffd" in cell:
        fault = f"{cell} is not a number (is --encoding right?)"
    else:
        fault = f"{cell} is not a number"
    return f"{table.locate(batch, row, role)}: {fault}"


def _way_out(table: Table, batch: Batch, row: int, role: str | None, options: PartOptions) -> str:
    """Return what the user can do about the bad cell in this row and role."""
    if role == "own_bid" and options.purpose == "buyer":
        return (
            "every row needs the bid that was made, a lost row too, and a price paid will not do;"
            " if no bid was made in such rows, --skip-bad-rows skips them"
        )
    if role == "hob" and options.purpose != "replay":
        return "--skip-bad-rows takes such HOBs as not reported"
    names = {plain_role(own): table.names[index] for own, index in table.indices.items()}
    if role == "hob" and {"own_bid", "won"} <= set(names):
        is_empty = batch.cells[role].are_empty()[row]
        command = fit_command(names) if is_empty else fit_command(names, "--skip-bad-rows")
        return (
            f"a replay needs every HOB, but {command} learns from a log that has only some; in a"
            " replay, --skip-bad-rows would leave a biased sample"
        )
    return _SKIPPING


def _ends_with_totals(frame: pl.DataFrame, options: PartOptions) -> bool:
    """Return whether the last row is the sum of the others, as a spreadsheet's "Total" row is."""
    price = "own_bid" if options.purpose == "buyer" else "hob"
    if "value" not in frame or price not in frame:
        return False
    return all(
        np.count_nonzero(column[:-1]) >= 5  # Among fewer rows it may be a coincidence.
        and bool(np.isclose(column[-1], column[:-1].sum(), rtol=1e-4, atol=0))
        for column in (frame["value"].to_numpy(), frame[price].to_numpy())
    )
