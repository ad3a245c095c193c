"""Names of time zones inside cells."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from fpa_gym.auction import Floats
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

NAME = (
    r"[A-Z][A-Za-z]+(?:/[A-Za-z][\w+-]*)+|(?i:UTC|GMT)(?:[+-][0-9]{1,2}(?::?[0-9]{2})?)?"
    r"|[A-Z]{1,4}T|MSK|WIB|WITA|Z"
)
_NO_ZONES = ["SAT", "OCT", "SEPT", "AUGUST"]
"""Words in dates that look like the name of a zone."""
_HOURS = {
    "Z": 0, "UT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3,
    "SAST": 2, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "BRT": -3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7,
    "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10,
}  # fmt: skip
"""Hours east of UTC. CST, IST and BST each have several common meanings, so they are not here."""
_OFFSET = r"[0-9]:[0-9]{2}[0-9:.,]*(?: ?[+-][0-9]{2}|Z$)"


def in_named_zones(
    text: pl.Series, zone: str, stand_in: str, read: Callable[[pl.Series, str], Floats]
) -> Floats:
    """Return the time in each cell, in the zone that the cell names or else in `zone`.

    `read(cells, zone)` parses cells in which `stand_in` has replaced the zone's name. If
    `stand_in` is empty, only a name at the cell's end counts, and it is cut with its brackets.
    """
    if stand_in:
        may_name_zone = "[A-Za-z]{2}|Z"
        pattern = rf"^(.*[\s\[(0-9])?({NAME})\b(.*)$"
        replacement = f"${{1}}{stand_in}${{3}}"
    else:
        may_name_zone = "[A-Za-z]{2}"
        pattern = rf"^(.*[0-9MZ])[\s\[(]+({NAME})([\])]?)$"
        replacement = "${1}"
    if not text.str.contains(may_name_zone).any():
        return read(text, zone)
    names = text.str.extract(pattern, 2).replace(_NO_ZONES, None).fill_null("")
    bare = text.str.replace(pattern, replacement)
    cells = pl.DataFrame({"name": names, "cell": bare.zip_with(names != "", text)}).with_row_index()
    # An offset in the same cell goes before the name.
    cells = cells.with_columns(
        name=pl.when(pl.col("cell").str.contains(_OFFSET)).then(pl.lit("")).otherwise("name")
    )
    times = np.full(len(text), np.nan)
    for (name,), own in cells.group_by("name", maintain_order=True):
        times[own["index"].to_numpy()] = _read_in(str(name), own["cell"], zone, read)
    return times


def _read_in(
    name: str, cells: pl.Series, zone: str, read: Callable[[pl.Series, str], Floats]
) -> Floats:
    """Return the times of cells that all name the zone `name`, which is empty if they name none."""
    if not name:
        return read(cells, zone)
    if (hours := _hours_east(name, zone)) is not None:
        return read(cells, "UTC") - hours * 3600e6
    if np.isnan(unzoned := read(cells, "UTC")).all():
        return unzoned  # They are no times at all, and will be reported as bad rows.
    if "/" in name and is_known(name):
        return read(cells, name)
    raise UsageError(
        f"the time zone {quoted(name)} is ambiguous or unknown; give --timezone a zone that uses"
        " this name, such as America/Chicago for CST"
    )


def is_known(zone: str) -> bool:
    """Return whether polars knows the zone. Its list may lack one that Python has."""
    try:
        pl.Series([0], dtype=pl.Datetime("us", "UTC")).dt.convert_time_zone(zone).dt.date()
    except pl.exceptions.PolarsError:
        return False
    return True


def _hours_east(name: str, zone: str) -> float | None:
    """Return the offset that an abbreviation means, first of all in the user's `zone`, or None."""
    if found := re.fullmatch(r"(?i)(?:UTC|GMT)(?:([+-])(\d\d?):?(\d\d)?)?", name):
        sign, hours, minutes = found.groups("0")
        offset_hours = int(hours) + int(minutes) / 60
        return -offset_hours if sign == "-" else offset_hours
    if zone == "UTC":
        return _HOURS.get(name)
    for month in (1, 7):  # One of these is in winter time, and one in summer time.
        moment = datetime(2024, month, 15, tzinfo=ZoneInfo(zone))
        if moment.tzname() == name and (offset := moment.utcoffset()) is not None:
            return offset.total_seconds() / 3600
    return _HOURS.get(name)
