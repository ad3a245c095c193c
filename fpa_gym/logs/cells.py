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
from fpa_gym.logs.roles import AMOUNTS, is_unasked, plain_role
from fpa_gym.logs.table import Batch, Table
from fpa_gym.logs.times import DAY_FIRST, MONTH_FIRST, check_zone, count_times, parse_times
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed


def parse_batches(table: Table, options: LogOptions) -> Iterator[tuple[Batch, dict[str, Floats]]]:
    """Yield each batch with its amounts and times by role. A cell that holds none gives NaN."""
    decimal = _decimal_mark(table, options)
    order = _date_order(table, options)
    check_zone(options.timezone)
    signs: set[str] = set()
    for batch in _once_settled(table, decimal, order):
        numbers = {role: decimal.read(batch, role) for role in decimal.roles}
        for role in decimal.roles:
            signs |= currencies(batch.cells[role].text)
        for role, cells in batch.cells.items():
            if is_unasked(role) and plain_role(role) in AMOUNTS:  # These decide and refuse nothing.
                numbers[role] = parse_amounts(cells.text, decimal.chosen or ".")
            if role in numbers and cells.numbers is not None:
                np.copyto(numbers[role], cells.numbers, where=~np.isnan(cells.numbers))
        if order.roles:
            numbers["time"] = order.read(batch, "time")
            if (stored := batch.cells["time"].numbers) is not None:
                np.copyto(numbers["time"], _stored_times(stored, options), where=~np.isnan(stored))
        yield batch, numbers
    table.decimal = decimal.chosen
    if len(signs) > 1 and options.rate_column is None:
        table.warnings.append(
            f"amounts in {listed(sorted(signs))} were read as one currency;"
            " --rate-column converts them by a column of rates"
        )


def _once_settled(table: Table, decimal: Convention, order: Convention) -> Iterator[Batch]:
    """Yield the batches, but hold them back while a cell in them could be read two ways."""
    held: list[Batch] = []
    rows = 0
    for batch in table.batches:
        rows += len(batch.places)
        limits.check_rows(rows)
        decimal.observe(batch)
        order.observe(batch)
        held.append(batch)
        while held and not (decimal.is_ambiguous or order.is_ambiguous):
            yield held.pop(0)
    may_assume_point = table.lone_point != "refuse" and not _has_comma(held, decimal.roles)
    if decimal.is_ambiguous and may_assume_point:
        decimal.chosen = "."
        if table.lone_point == "warn":
            table.warnings.append(
                f"{decimal.ambiguous_cell} was read with a decimal point; "
                "if the point separates thousands, pass --decimal comma"
            )
    for convention in (decimal, order):
        if convention.is_ambiguous:
            raise UsageError(
                f"{convention.ambiguous_cell} can be read two ways; {convention.advice}"
            )
    yield from held


def _has_comma(batches: list[Batch], roles: list[str]) -> bool:
    return any(
        batch.cells[role].text.str.contains("[,，]").any() for batch in batches for role in roles
    )


def _decimal_mark(table: Table, options: LogOptions) -> Convention:
    return Convention(
        table,
        roles=[role for role in table.labels if role in AMOUNTS],
        readings=(".", ","),
        parse=parse_amounts,
        marks="[.,．，]",
        advice="name the decimal mark with --decimal point or --decimal comma",
        chosen=options.decimal,
    )


def _date_order(table: Table, options: LogOptions) -> Convention:
    return Convention(
        table,
        roles=["time"] if "time" in table.labels else [],
        readings=(DAY_FIRST, MONTH_FIRST),
        parse=partial(parse_times, options=options),
        marks=r"^\s*[0-9]{1,2}[/-]",
        advice=f"say whether day or month comes first, as in --time-format '{DAY_FIRST} %H:%M'",
        chosen=DAY_FIRST if options.time_format else None,
    )


def _stored_times(numbers: Floats, options: LogOptions) -> Floats:
    """Return the times in numbers that count from 1970, or are dates such as 20130606."""
    if options.time_format in TIME_UNITS:
        return count_times(numbers, options)
    times = np.full(len(numbers), np.nan) if options.time_format else count_times(numbers, options)
    unread = np.flatnonzero(np.isnan(times) & (numbers == np.floor(numbers)))
    digits = pl.Series(numbers[unread]).cast(pl.Int64, strict=False).cast(pl.String)
    times[unread] = parse_times(digits, DAY_FIRST, options)
    return times
