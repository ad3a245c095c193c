"""Turning a table's cells into numbers, once its decimal mark and date order are known."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from fpa_gym.auction import Floats
from fpa_gym.logs import limits
from fpa_gym.logs.amounts import currencies, parse_amounts
from fpa_gym.logs.conventions import Convention
from fpa_gym.logs.options import TIME_UNITS, LogOptions
from fpa_gym.logs.roles import AMOUNTS
from fpa_gym.logs.table import Batch, Table
from fpa_gym.logs.times import DAY_FIRST, MONTH_FIRST, check_zone, count_times, parse_times
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed


def parse_batches(table: Table, options: LogOptions) -> Iterator[tuple[Batch, dict[str, Floats]]]:
    """Each batch with its numbers by role, NaN where a cell holds none."""
    decimal, order = _decimal_mark(table, options), _date_order(table, options)
    check_zone(options.timezone)
    signs: set[str] = set()
    for batch in _once_settled(table, decimal, order):
        numbers = {role: decimal.read(batch, role) for role in decimal.roles}
        for role in decimal.roles:
            signs |= currencies(batch.cells[role].text)
            if (stored := batch.cells[role].numbers) is not None:
                np.copyto(numbers[role], stored, where=~np.isnan(stored))
        if order.roles:
            numbers["time"] = order.read(batch, "time")
            if (stored := batch.cells["time"].numbers) is not None:
                np.copyto(numbers["time"], _stored_times(stored, options), where=~np.isnan(stored))
        yield batch, numbers
    if len(signs) > 1:
        table.warnings.append(f"amounts in {listed(sorted(signs))} were read as one currency")


def _once_settled(table: Table, decimal: Convention, order: Convention) -> Iterator[Batch]:
    """Hold batches back while a cell in them could be read two ways."""
    held: list[Batch] = []
    rows = 0
    for batch in table.batches:
        rows += len(batch.places)
        limits.check_rows(rows)
        decimal.observe(batch)
        order.observe(batch)
        held.append(batch)
        while held and not (decimal.in_doubt or order.in_doubt):
            yield held.pop(0)
    if decimal.in_doubt and table.lone_point != "refuse" and not _has_comma(held, decimal.roles):
        decimal.chosen = "."
        if table.lone_point == "warn":
            table.warnings.append(
                f"{decimal.doubt} was read with a decimal point; "
                "if the point separates thousands, pass --decimal comma"
            )
    for convention in (decimal, order):
        if convention.in_doubt:
            raise UsageError(f"{convention.doubt} can be read two ways; {convention.question}")
    yield from held


def _has_comma(batches: list[Batch], roles: list[str]) -> bool:
    return any(
        batch.cells[role].text.str.contains("[,，]").any() for batch in batches for role in roles
    )


def _decimal_mark(table: Table, options: LogOptions) -> Convention:
    roles = [role for role in table.labels if role in AMOUNTS]
    question = "name the decimal mark with --decimal point or --decimal comma"
    return Convention(
        table, roles, (".", ","), parse_amounts, "[.,．，]", question, options.decimal
    )


def _date_order(table: Table, options: LogOptions) -> Convention:
    return Convention(
        table,
        roles=["time"] if "time" in table.labels else [],
        readings=(DAY_FIRST, MONTH_FIRST),
        parse=partial(parse_times, options=options),
        marks=r"^\s*[0-9]{1,2}[/-]",
        question=f"say whether day or month comes first, as in --time-format '{DAY_FIRST} %H:%M'",
        chosen=DAY_FIRST if options.time_format else None,
    )


def _stored_times(numbers: Floats, options: LogOptions) -> Floats:
    """A stored number is a count since 1970, or a date without separators: 20130606."""
    if options.time_format in TIME_UNITS:
        return count_times(numbers, options)
    times = np.full(len(numbers), np.nan) if options.time_format else count_times(numbers, options)
    unread = np.flatnonzero(np.isnan(times) & (numbers == np.floor(numbers)))
    digits = pl.Series(numbers[unread]).cast(pl.Int64, strict=False).cast(pl.String)
    times[unread] = parse_times(digits, DAY_FIRST, options)
    return times
