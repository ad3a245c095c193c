"""The settings that say how to read a log."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

from fpa_gym.auction.features import HINT, MOST_FEATURES
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag, printable, quoted

TIME_UNITS = {"days": 86_400e6, "s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
"""Microseconds in each unit that a numeric time may count."""

_SPELLED = {
    "delimiter": {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
    | dict.fromkeys(("ctrl-a", "^A", "\\1", "\\001", "\\x01", "\\u0001"), "\x01"),
    "decimal": {"point": ".", "comma": ","},
}


@dataclass(frozen=True)
class LogOptions:
    """Each field is the command-line flag of the same name; docs/logs.md describes them.

    A column or a sheet is a name or a zero-based index. None means "work it out from the file",
    except that only values, HOBs and the columns of bids are looked for unasked.
    """

    value_column: str | int | None = None
    hob_column: str | int | None = None
    floor_column: str | int | None = None
    time_column: str | int | None = None
    value_factor: float = 1.0
    hob_factor: float = 1.0
    floor_factor: float | None = None
    scale: float | None = None
    skip_bad_rows: bool = False
    only_winnable: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    sheet: str | int | None = None
    time_format: str | None = None
    timezone: str = "UTC"
    feature_columns: tuple[str | int, ...] = ()
    category_columns: tuple[str | int, ...] = ()
    number_columns: tuple[str | int, ...] = ()
    hint_column: str | int | None = None
    hint_factor: float | None = None
    segment_column: str | int | None = None
    auction_column: tuple[str | int, ...] = ()
    """Several, if an auction is told only by all of them together."""
    bidder_column: str | int | None = None
    bid_column: str | int | None = None
    bidder: str | None = None
    where: tuple[str, ...] = ()
    """Each is `COLUMN=TEXT`. A mapping of columns to texts is taken too."""
    value_factor_column: str | int | None = None

    def __post_init__(self) -> None:
        for field in fields(LogOptions):
            given = getattr(self, field.name)
            if given is None and field.default is None:
                continue
            if isinstance(given, str):
                given = _SPELLED.get(field.name, {}).get(given, given)
            check = _CHECKS.get(field.name) or _CHECKS[field.name.rpartition("_")[2]]
            object.__setattr__(self, field.name, check(field.name, given))
        if self.floor_column is None and self.floor_factor is not None:
            raise UsageError("--floor-factor needs --floor-column")
        if self.time_column is None and (self.time_format or self.timezone != "UTC"):
            raise UsageError("--time-format and --timezone need --time-column")
        if self.hint_factor is not None and "hint" not in self.wanted_columns:
            raise UsageError("--hint-factor needs --hint-column")
        if self.has_bids and self.hob_column is not None:
            raise UsageError(
                "with one row a bid, the HOB comes from the bids; leave out --hob-column"
            )
        if self.bidder is None and self.bidder_column is not None:
            raise UsageError("--bidder-column needs --bidder, whose auctions are to be replayed")
        if both := set(self.category_columns) & set(self.number_columns):
            raise UsageError(f"{quoted(both.pop())} cannot be both a category and a number")
        if len(self.features) + ("hint" in self.wanted_columns) > MOST_FEATURES:
            raise UsageError(f"more than the limit of {MOST_FEATURES} features")

    @classmethod
    def from_dict(cls, options: dict[str, Any]) -> LogOptions:
        names = [field.name for field in fields(cls)]
        for name in options:
            if name not in names:
                raise UsageError(
                    f"unknown log option {quoted(name)}; choose from {', '.join(names)}"
                )
        return cls(**options)

    @property
    def has_bids(self) -> bool:
        """Whether a row is a bid, and not an auction."""
        named = self.bid_column, self.bidder_column, self.bidder
        return bool(self.auction_column) or any(each is not None for each in named)

    @property
    def features(self) -> list[str | int]:
        """Without the hint."""
        asked = (*self.feature_columns, *self.category_columns, *self.number_columns)
        hint = HINT if self.hint_column is None else self.hint_column
        return [column for column in dict.fromkeys(asked) if column != hint]

    @property
    def conditions(self) -> dict[str, list[str]]:
        """For each column of `where`, the texts of which it must hold one."""
        pairs = [condition.split("=", 1) for condition in self.where]
        return {column: [text for own, text in pairs if own == column] for column, _ in pairs}

    @property
    def wanted_columns(self) -> dict[str, str | int | None]:
        """The column asked for in each role; None stands for the role's usual names."""
        wanted: dict[str, str | int | None] = {"value": self.value_column, "hob": self.hob_column}
        if self.has_bids:
            keys = {f"auction:{at}": column for at, column in enumerate(self.auction_column)}
            wanted = {
                "bid": self.bid_column,
                **(keys or {"auction": None}),
                "value": self.value_column,
            }
            wanted |= {} if self.bidder is None else {"bidder": self.bidder_column}
        if self.hint_column is None and HINT in (*self.feature_columns, *self.number_columns):
            wanted["hint"] = HINT
        for role in ("floor", "time", "hint", "segment", "value_factor"):
            if (column := getattr(self, f"{role}_column")) is not None:
                wanted[role] = column
        wanted |= {f"feature:{at}": column for at, column in enumerate(self.features)}
        return wanted | {f"where:{at}": column for at, column in enumerate(self.conditions)}


@dataclass(frozen=True)
class PartOptions(LogOptions):
    """The options for one file, which need not have the columns in the roles `elsewhere`."""

    elsewhere: frozenset[str] = frozenset()

    @property
    def wanted_columns(self) -> dict[str, str | int | None]:
        wanted = super().wanted_columns
        return {role: column for role, column in wanted.items() if role not in self.elsewhere}

    def __post_init__(self) -> None:
        """They were checked for the whole log."""


def _refuse(name: str, expected: str, given: object) -> NoReturn:
    raise UsageError(f"{flag(name)} must be {expected}, got {printable(repr(given)[:60])}")


def _is_index(given: Any) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0


def _name_or_index(name: str, given: Any) -> str | int:
    if not (_is_index(given) or (isinstance(given, str) and given.strip())):
        _refuse(name, "a name or a zero-based index", given)
    return given if isinstance(given, str) else int(given)


def _several(name: str, given: Any) -> tuple[str | int, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple) else [given]
    return tuple(_name_or_index(name, column) for column in listed)


def _label(name: str, given: Any) -> str:
    if not isinstance(given, str | Real) or not str(given).strip():
        _refuse(name, "text or a number", given)
    return str(given)


def _conditions(name: str, given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        by_column = {k: v if isinstance(v, list | tuple) else [v] for k, v in given.items()}
        given = [f"{column}={text}" for column, texts in by_column.items() for text in texts]
    listed = () if given is None else given if isinstance(given, list | tuple) else [given]
    for condition in listed:
        if not isinstance(condition, str) or not re.match(r"[^=]*[^=!<>\s]\s*=(?!=)", condition):
            _refuse(name, "COLUMN=TEXT", condition)
    return tuple(re.sub(r"\s*=", "=", condition, count=1) for condition in listed)


def _line(name: str, given: Any) -> int:
    if not _is_index(given):
        _refuse(name, "a line number, or 0 for no header", given)
    return int(given)


def _positive(name: str, given: Any) -> float:
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not (is_number and 0 < (given if isinstance(given, int) else float(given)) <= _LARGEST):
        _refuse(name, "a finite number above 0", given)
    return float(given)


def _switch(name: str, given: Any) -> bool:
    if not isinstance(given, bool):
        _refuse(name, "true or false", given)
    return given


def _encoding(name: str, given: Any) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=given).read()
    except (LookupError, TypeError, ValueError):
        _refuse(name, "a text encoding such as utf-8, cp1252 or shift_jis", given)
    return given


def _delimiter(name: str, given: Any) -> str:
    is_character = isinstance(given, str) and len(given) == 1 and given.isascii()
    if not is_character or given.isalnum() or given in '"\r\n\0.':
        _refuse(name, "one punctuation character, 'tab', 'space' or 'ctrl-a'", given)
    return given


def _decimal(name: str, given: Any) -> str:
    if given not in (".", ","):
        _refuse(name, "'point' or 'comma'", given)
    return given


def _time_format(name: str, given: Any) -> str:
    if not (isinstance(given, str) and (given in TIME_UNITS or "%" in given)):
        _refuse(
            name, f"a pattern such as '%d/%m/%Y %H:%M' or a unit: {', '.join(TIME_UNITS)}", given
        )
    return given


def _timezone(name: str, given: Any) -> str:
    try:
        if given != "UTC":  # the default must work where no zone database is installed
            ZoneInfo(given)
    except (KeyError, OSError, TypeError, ValueError):
        _refuse(name, "a zone such as UTC or America/New_York", given)
    return given


_LARGEST = sys.float_info.max
_CHECKS = {
    "column": _name_or_index,
    "columns": _several,
    "auction_column": _several,
    "bidder": _label,
    "where": _conditions,
    "factor": _positive,
    "scale": _positive,
    "skip_bad_rows": _switch,
    "only_winnable": _switch,
    "encoding": _encoding,
    "delimiter": _delimiter,
    "decimal": _decimal,
    "header_line": _line,
    "sheet": _name_or_index,
    "time_format": _time_format,
    "timezone": _timezone,
}
