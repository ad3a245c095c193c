"""The settings that say how to read a log."""

from __future__ import annotations

import io
import sys
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag, printable, quoted

TIME_UNITS = {"days": 86_400e6, "s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
"""Microseconds in each unit that a numeric time may count."""

_SPELLED = {
    "delimiter": {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "},
    "decimal": {"point": ".", "comma": ","},
}


@dataclass(frozen=True)
class LogOptions:
    """Each field is the command-line flag of the same name; docs/logs.md describes them.

    A column or a sheet is a name or a zero-based index. None means "work it out from the file",
    except that a floor or a time column is used only when it is asked for.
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

    def __post_init__(self) -> None:
        for field in fields(self):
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
    def wanted_columns(self) -> dict[str, str | int | None]:
        """The column asked for in each role; None stands for the role's usual names."""
        optional = {"floor": self.floor_column, "time": self.time_column}
        asked = {role: column for role, column in optional.items() if column is not None}
        return {"value": self.value_column, "hob": self.hob_column, **asked}


def _refuse(name: str, expected: str, given: object) -> NoReturn:
    raise UsageError(f"{flag(name)} must be {expected}, got {printable(repr(given)[:60])}")


def _is_index(given: Any) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0


def _name_or_index(name: str, given: Any) -> str | int:
    if not (_is_index(given) or (isinstance(given, str) and given.strip())):
        _refuse(name, "a name or a zero-based index", given)
    return given if isinstance(given, str) else int(given)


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
        _refuse(name, "one punctuation character, 'tab' or 'space'", given)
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
