"""Keeping a table's good rows, and stopping at or counting its bad ones."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.logs.cells import parse_batches
from fpa_gym.logs.doubts import ends_with_totals
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.table import Batch, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted

_WAY_OUT = "--skip-bad-rows skips such rows"


def read_rows(table: Table, options: LogOptions) -> dict[str, Floats]:
    """One column of numbers for each role, in the table's own order and units."""
    pieces: dict[str, list[Floats]] = {role: [] for role in table.labels}
    skipped, first_fault, last_place = 0, "", ""
    for batch, numbers in parse_batches(table, options):
        good = np.logical_and.reduce([_valid(role, column) for role, column in numbers.items()])
        good[list(batch.faults)] = False
        if not good.all():
            first_fault = first_fault or _explain(table, batch, numbers, int(good.argmin()))
            if not options.skip_bad_rows:
                raise UsageError(f"{first_fault}; {_WAY_OUT}")
            skipped += int(np.count_nonzero(~good))
        if good.any():
            last_place = table.locate(batch, len(good) - 1 - int(good[::-1].argmax()))
            for role, column in numbers.items():
                pieces[role].append(column[good] + 0.0)  # adding 0.0 turns -0.0 into 0.0
    if not last_place:
        raise UsageError(f"every row is bad; {first_fault}" if skipped else "there are no rows")
    columns = {role: np.concatenate(pieces.pop(role)) for role in table.labels}

    if table.may_have_totals and ends_with_totals(columns["value"], columns["hob"]):
        fault = f"{last_place}: holds the totals of the rows above it"
        if not options.skip_bad_rows:
            raise UsageError(f"{fault}; {_WAY_OUT}")
        skipped, first_fault = skipped + 1, first_fault or fault
        columns = {role: column[:-1] for role, column in columns.items()}
    if skipped:
        table.notes.append(f"{counted(skipped, 'bad row')} skipped, the first at {first_fault}")
    if skipped > len(columns["value"]):
        table.warnings.append("most rows were skipped as bad; check the columns and the format")
    return columns


def _valid(role: str, numbers: Floats) -> np.ndarray:
    return np.isfinite(numbers) if role == "time" else np.isfinite(numbers) & (numbers >= 0)


def _explain(table: Table, batch: Batch, numbers: dict[str, Floats], row: int) -> str:
    if row in batch.faults:
        return f"{table.locate(batch, row)}: {batch.faults[row]}"
    role = next(role for role, column in numbers.items() if not _valid(role, column[row]))
    cell, number = batch.cells[role].shown(row), numbers[role][row]
    if cell is None:
        fault = "the cell is empty"
    elif role == "time":
        fault = (
            f"{cell} is not a time in a known form (--time-format takes a unit, or a pattern"
            " such as '%m/%d/%y %I:%M %p')"
        )
    elif number < 0:
        fault = f"{cell} is negative"
    elif np.isinf(number):
        fault = f"{cell} is not finite"
    else:
        garbled = "\ufffd" in cell
        fault = f"{cell} is not a number" + (" (is --encoding right?)" if garbled else "")
    return f"{table.locate(batch, row, role)}: {fault}"
