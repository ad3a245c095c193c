"""Reading times, as microseconds since 1970 in UTC, and finding where days begin."""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.logs.options import TIME_UNITS, LogOptions
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, quoted

DAY_FIRST, MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"

_CLOCKS = (" %H:%M:%S%.f", " %H:%M", "", " %I:%M:%S %p", " %I:%M %p", " %H:%M:%S%.f%#z")
_YEAR_FIRST = (
    *(f"%Y-%m-%dT{clock}" for clock in ("%H:%M:%S%.f", "%H:%M:%S%.f%#z", "%H:%M", "%H:%M%#z")),
    *(date + clock for date in ("%Y-%m-%d", "%Y/%m/%d") for clock in _CLOCKS),
)
_WORDED = tuple(
    date + clock for date in ("%d.%m.%Y", "%d %B %Y", "%d-%b-%Y", "%B %d, %Y") for clock in _CLOCKS
)
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%3f"}

_GUESSED_EPOCH = (0.9e15, 2e15)
"""1998 to 2033. From 2e9 on, Unix seconds look like a date and an hour: 2013060612."""

_GUESSED_DATES = (0.0, 7e15)
"""1970 to 2191. This rules out a two-digit year, which a pattern would place in antiquity."""

_COUNTABLE = 2e17


def parse_times(text: pl.Series, order: str, options: LogOptions) -> Floats:
    """The time in each cell, or NaN. `order` is DAY_FIRST or MONTH_FIRST, for 01/02/2024."""
    zone = options.timezone
    if text.dtype != pl.String:
        return _microseconds(text.cast(pl.Datetime) if text.dtype == pl.Date else text, zone)
    text = text.str.strip_chars()
    if options.time_format in TIME_UNITS:
        return count_times(text.cast(pl.Float64, strict=False).to_numpy(), options)
    if options.time_format:
        return _by_given_pattern(text, options.time_format, zone)

    times = count_times(text.cast(pl.Float64, strict=False).to_numpy(), options)
    text = text.str.replace(" UTC", "Z", literal=True)
    either_order = [date + c for date in (order, order.replace("/", "-")) for c in _CLOCKS]
    patterns = [*_YEAR_FIRST, *either_order, *_WORDED, *_COMPACT.values()]
    # A pattern that fails costs as much as one that fits, so try the first cells' own first.
    sample = text.head(4)
    patterns.sort(key=lambda pattern: np.isnan(_by_guessed_pattern(sample, pattern, zone)).all())
    for pattern in patterns:
        unread = np.flatnonzero(np.isnan(times))
        if not len(unread):
            break
        times[unread] = _by_guessed_pattern(text.gather(unread), pattern, zone)
    return times


def count_times(numbers: Floats, options: LogOptions) -> Floats:
    """Times from counts since 1970, in the given unit or in the one that gives a recent date."""
    with np.errstate(over="ignore"):
        if options.time_format in TIME_UNITS:
            times = numbers * TIME_UNITS[options.time_format]
            return np.where(np.abs(times) < _COUNTABLE, times, np.nan)
        times = np.full(len(numbers), np.nan)
        for unit in ("s", "ms", "us", "ns"):
            scaled = numbers * TIME_UNITS[unit]
            recent = (scaled >= _GUESSED_EPOCH[0]) & (scaled < _GUESSED_EPOCH[1])
            np.copyto(times, scaled, where=recent)
    return times


def check_zone(zone: str) -> None:
    """Polars has its own list of zones, which may lack one that Python knows."""
    try:
        find_day_starts(np.zeros(1), zone)
    except pl.exceptions.PolarsError:
        raise UsageError(f"--timezone {quoted(zone)} is unknown; name a city's zone") from None


def find_day_starts(times: Floats, zone: str) -> NDArray[np.int64]:
    instants = pl.Series(np.rint(times).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    days = instants.dt.convert_time_zone(zone).dt.date().to_physical().to_numpy()
    return np.flatnonzero(days[1:] != days[:-1]).astype(np.int64) + 1


def _by_given_pattern(text: pl.Series, pattern: str, zone: str) -> Floats:
    try:
        # Python's %f is a decimal fraction; polars spells that %.f and counts %f in nanoseconds.
        return _by_pattern(text, pattern.replace(".%f", "%.f"), zone)
    except pl.exceptions.PolarsError as error:
        raise UsageError(f"cannot use --time-format {quoted(pattern)}: {cause(error)}") from None


def _by_guessed_pattern(text: pl.Series, pattern: str, zone: str) -> Floats:
    times = _by_pattern(text, pattern, zone)
    fits = (times >= _GUESSED_DATES[0]) & (times < _GUESSED_DATES[1])
    if pattern in _COMPACT.values():
        fits &= text.str.len_bytes().replace_strict(_COMPACT, default="").to_numpy() == pattern
    return np.where(fits, times, np.nan)


def _by_pattern(text: pl.Series, pattern: str, zone: str) -> Floats:
    return _microseconds(text.str.to_datetime(pattern, time_unit="us", strict=False), zone)


def _microseconds(times: pl.Series, zone: str) -> Floats:
    if getattr(times.dtype, "time_zone", None) is None:
        times = times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return times.dt.epoch("us").cast(pl.Float64).to_numpy(writable=True)
