"""Reading times, as microseconds since 1970 in UTC, and finding where days begin."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import islice

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fpa_gym.auction import Categories, Floats
from fpa_gym.logs import zones
from fpa_gym.logs.options import TIME_UNITS, LogOptions
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, quoted

DAY_FIRST = "%d/%m/%Y"
MONTH_FIRST = "%m/%d/%Y"
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]

_CLOCKS = (" %H:%M:%S%.f", " %H:%M", "", " %I:%M:%S %p", " %I:%M %p", " %H:%M:%S%.f%#z")
_YEAR_FIRST = (
    *(f"%Y-%m-%dT{clock}" for clock in ("%H:%M:%S%.f", "%H:%M:%S%.f%#z", "%H:%M", "%H:%M%#z")),
    *(date + clock for date in ("%Y-%m-%d", "%Y/%m/%d") for clock in _CLOCKS),
    "%Y-%m-%d-%H:%M:%S%.f",
)
_WORDED = (
    *(
        date + clock
        for date in ("%d.%m.%Y", "%d %B %Y", "%d-%b-%Y", "%B %d, %Y")
        for clock in _CLOCKS
    ),
    "%a, %d %b %Y %H:%M:%S",
    "%a, %d %b %Y %H:%M:%S %z",
)
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%3f"}

_EARLIEST_COUNTED, _LATEST_COUNTED = 0.9e15, 2e15
"""1998 to 2033. From 2e9 on, Unix seconds look like a date and an hour: 2013060612."""

_LATEST_GUESSED = 7e15
"""A guessed date lies from 1970 to 2191, since a two-digit year would land in antiquity."""

_LARGEST_COUNT = 2e17
"""Microseconds in about 6,000 years. A larger count is no time."""
_YEAR_1000 = -3.06e16
_ZONE_IN_CELL = r"^(.*[\s\[(0-9])(?:[A-Z][A-Za-z]+(?:/[A-Za-z][\w-]*)+|[A-Z]{1,4}T|UTC|MSK)\b(.*)$"


def parse_times(text: pl.Series, order: str, options: LogOptions) -> Floats:
    """Return the time in each cell, or NaN. `order` is DAY_FIRST or MONTH_FIRST, for 01/02/2024."""
    zone = options.timezone
    if text.dtype != pl.String:
        return _microseconds(text.cast(pl.Datetime) if text.dtype == pl.Date else text, zone)
    text = text.str.strip_chars()
    if options.time_format in TIME_UNITS:
        return count_times(text.cast(pl.Float64, strict=False).to_numpy(), options)
    if not options.time_format:
        return zones.in_named_zones(
            text, zone, "", partial(_by_guessing, order=order, options=options)
        )
    # A zone's name that is spelled out at the pattern's end is read as %Z would read it.
    pattern = re.sub(rf"(?:(?<=%[SMf])|(?<= ))(?:{zones.NAME})$", "%Z", options.time_format)
    if "%Z" not in pattern or "%z" in pattern:
        return _by_given_pattern(text, zone, pattern)
    return zones.in_named_zones(
        text, zone, "UTC", partial(_by_given_pattern, pattern=pattern.replace("%Z", "UTC"))
    )


def _by_guessing(text: pl.Series, zone: str, order: str, options: LogOptions) -> Floats:
    """Return the time in each cell by the first known form that fits it, or NaN."""
    times = count_times(text.cast(pl.Float64, strict=False).to_numpy(), options)
    either_order = [date + c for date in (order, order.replace("/", "-")) for c in _CLOCKS]
    patterns = [*_YEAR_FIRST, *either_order, *_WORDED, *_COMPACT.values()]
    # A pattern that fails costs as much as one that fits, so try the first cells' own first.
    sample = text.head(4)
    fitting = (
        own for own in patterns if not np.isnan(_by_guessed_pattern(sample, own, zone)).all()
    )
    if np.isnan(times).any():
        patterns = [*islice(fitting, 1), *patterns]
    for pattern in patterns:
        unread = np.flatnonzero(np.isnan(times))
        if not len(unread):
            break
        times[unread] = _by_guessed_pattern(text.gather(unread), pattern, zone)
    return times


def count_times(numbers: Floats, options: LogOptions) -> Floats:
    """Return times from counts since 1970, in the given unit or one that gives a recent date."""
    with np.errstate(over="ignore"):
        if options.time_format in TIME_UNITS:
            times = numbers * TIME_UNITS[options.time_format]
            return np.where(np.abs(times) < _LARGEST_COUNT, times, np.nan)
        times = np.full(len(numbers), np.nan)
        for unit in ("s", "ms", "us", "ns"):
            scaled = numbers * TIME_UNITS[unit]
            recent = (scaled >= _EARLIEST_COUNTED) & (scaled < _LATEST_COUNTED)
            np.copyto(times, scaled, where=recent)
    return times


def check_zone(zone: str) -> None:
    """Raise an error if polars does not know the zone."""
    if not zones.is_known(zone):
        raise UsageError(f"--timezone {quoted(zone)} is unknown; name a city's zone")


def find_day_starts(times: Floats, zone: str) -> NDArray[np.int64]:
    """Return the rows, other than 0, at which a new calendar day begins in the zone."""
    days = _local(times, zone).dt.date().to_physical().to_numpy()
    return np.flatnonzero(days[1:] != days[:-1]).astype(np.int64) + 1


def hours_and_weekdays(times: Floats, zone: str) -> tuple[Categories, Categories]:
    """Return each time's hour in the zone, "0" to "23", and its weekday, "Mon" to "Sun"."""
    local = _local(times, zone)
    hours = local.dt.hour().to_numpy().astype(np.int32)
    weekdays = local.dt.weekday().to_numpy().astype(np.int32) - 1
    return Categories(hours, [str(hour) for hour in range(24)]), Categories(weekdays, _WEEKDAYS)


def _local(times: Floats, zone: str) -> pl.Series:
    instants = pl.Series(np.rint(times).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    return instants.dt.convert_time_zone(zone)


def _by_given_pattern(text: pl.Series, zone: str, pattern: str) -> Floats:
    """Return the times as Python's `strptime` reads them, by polars where that agrees."""
    if set(re.findall("%(.?)", pattern)) - set("aAbBcdfGHIjmMpSuUVwWxXyYzZ%"):
        try:  # polars has directives of its own, such as %F and %3f.
            return _by_pattern(text, pattern.replace(".%f", "%.f"), zone)
        except pl.exceptions.PolarsError as error:
            raise _unusable(pattern, error) from None
    sample = text.gather_every(1 + len(text) // 100)
    if translated := _pattern_for_polars(sample, pattern, zone):
        times = _by_pattern(text, translated, zone)
    else:
        times = np.full(len(text), np.nan)
    unread = np.flatnonzero(~(times > _YEAR_1000))
    times[unread] = _by_python(text.gather(unread), pattern, zone)
    return times


def _pattern_for_polars(sample: pl.Series, pattern: str, zone: str) -> str | None:
    """Return a pattern under which polars reads the sample as Python does, if there is one."""
    expected = _by_python(sample, pattern, zone)
    for fraction in ("%3f", "%6f", "%9f"):
        translated = pattern.replace("%z", "%#z").replace(".%f", "%.f").replace("%f", fraction)
        with suppress(pl.exceptions.PolarsError):
            found = _by_pattern(sample, translated, zone)
            both = ~np.isnan(found + expected)
            # Python reads no cell with nanoseconds, so there polars cannot be compared with it.
            is_compared = both.any() or "%.f" in translated
            agrees = is_compared and np.array_equal(found[both], expected[both])
            if agrees and (found > _YEAR_1000).any():
                return translated
    return None


def _by_python(text: pl.Series, pattern: str, zone: str) -> Floats:
    """Return the times by Python's `strptime`, which is called once for each distinct cell."""

    def moment(cell: str) -> datetime | None:
        try:
            found = datetime.strptime(cell, pattern)
        except re.error as error:
            raise _unusable(pattern, error) from None
        except ValueError:
            return None
        return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found

    cells = to_read = text.drop_nulls().unique()
    if "%Z" in pattern:  # Beside an offset the name adds nothing, and Python knows few names.
        pattern = pattern.replace("%Z", "UTC")
        to_read = cells.str.replace(_ZONE_IN_CELL, "${1}UTC${2}")
    moments = pl.Series(list(map(moment, to_read)), dtype=pl.Datetime("us"))
    times = pl.Series(_microseconds(moments, "UTC" if "%z" in pattern else zone))
    found = text.replace_strict(cells, times, default=None, return_dtype=pl.Float64)
    return found.to_numpy(writable=True)


def _unusable(pattern: str, error: Exception) -> UsageError:
    return UsageError(f"cannot use --time-format {quoted(pattern)}: {cause(error)}")


def _by_guessed_pattern(text: pl.Series, pattern: str, zone: str) -> Floats:
    """Return the times under a pattern that the user did not give, where they are plausible."""
    times = _by_pattern(text, pattern, zone)
    fits = (times >= 0) & (times < _LATEST_GUESSED)
    if pattern in _COMPACT.values():
        fits &= text.str.len_bytes().replace_strict(_COMPACT, default="").to_numpy() == pattern
    return np.where(fits, times, np.nan)


def _by_pattern(text: pl.Series, pattern: str, zone: str) -> Floats:
    return _microseconds(text.str.to_datetime(pattern, time_unit="us", strict=False), zone)


def _microseconds(times: pl.Series, zone: str) -> Floats:
    """Return microseconds since 1970 in UTC. Times that name no zone are in `zone`."""
    if getattr(times.dtype, "time_zone", None) is None:
        times = times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return times.dt.epoch("us").cast(pl.Float64).to_numpy(writable=True)
