"""The settings that say how to read a log."""

from __future__ import annotations

import dataclasses
import io
import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, NoReturn
from zoneinfo import ZoneInfo

from fpa_gym.auction.features import HINT, MOST_FEATURES
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag, printable, quoted

TIME_UNITS = {"days": 86_400e6, "s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
"""Microseconds in each unit that a numeric time may count."""

_SPELLINGS = {
    "delimiter": {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
    | dict.fromkeys(("ctrl-a", "^A", "\\1", "\\001", "\\x01", "\\u0001"), "\x01"),
    "decimal": {"point": ".", "comma": ","},
}
"""Words for the characters that are awkward to type as an option."""
_NEEDS = {
    "floor_factor": "floor_column",
    "invert_rates": "rate_column",
    "join": "on",
    "on": "join",
}
"""Options that mean nothing without another."""
_NAMED_ROLES = (
    *("floor", "time", "hint", "segment", "value_factor", "own_bid", "won", "planned_bid"),
    *("auction_id", "currency", "auction_type", "rate"),
)
"""The roles that are read when the option `<role>_column` is given."""

Columns = dict[str, str | int | None]
"""The column asked for in each role. None stands for the role's usual names."""


@dataclass(frozen=True)
class LogOptions:
    """The settings that say how to read a log. Each is also the flag of the same name.

    A column is given by its name or its zero-based index. A setting that is None is worked out
    from the file where that is possible.

    Args:
        value_column: The bidder's private values. By default it is found by its name.
        hob_column: The highest other bids (HOBs). By default it is found by its name.
        floor_column: Floor prices. Each HOB is raised to its floor.
        time_column: Times, which order the rows and mark the days.
        value_factor: Multiplies the values.
        hob_factor: Multiplies the HOBs, or all bids of a log with one row a bid. `1e-6`
            converts micros.
        floor_factor: Multiplies the floors. The default is `hob_factor`.
        scale: The amount of money that maps to 1. The default is the smaller of the largest
            value and twice the 99.9th percentile of the HOBs.
        skip_bad_rows: Whether to skip and count bad rows, where the first would raise an error.
        only_winnable: Whether to leave out rows whose value is not above the HOB.
        encoding: The encoding of a text file, such as `"cp1251"`.
        delimiter: One character, or `"tab"`, `"space"` or `"ctrl-a"`.
        decimal: The decimal mark, `"point"` or `"comma"`.
        header_line: The header's line or sheet row, counting from 1; 0 if there is none.
        sheet: A workbook's sheet, by name or zero-based index.
        time_format: A pattern for `strptime`, or the unit of a number: `"days"`, `"s"`, `"ms"`,
            `"us"` or `"ns"`.
        timezone: The zone whose midnights begin days, and of times that name no zone.
        feature_columns: What is known before the bid. Their cells show whether they are numbers,
            categories or lists of tags. The time column gives the hour and the weekday.
        category_columns: Features to take as categories.
        number_columns: Features to take as numbers.
        hint_column: The user's own forecast of the HOB.
        hint_factor: Multiplies the hints. The default is `hob_factor`.
        segment_column: Labels by which a report or an oracle splits the rows.
        auction_column: In a log with one row a bid, the column that the bids of an auction
            share, or several columns that name an auction together.
        bidder_column: Who made each bid.
        bid_column: The amount of each bid.
        bidder: The bidder whose auctions are replayed, against the bids of the others.
        where: Conditions that a row must meet, each as `"COLUMN=TEXT"`, or a mapping of columns
            to a text or a list of texts.
        value_factor_column: Multiplies the values row by row.
        own_bid_column: What the buyer bid.
        own_bid_factor: Multiplies the own and the planned bids. The default is `hob_factor`.
        won_column: Whether the bid won: 1 or 0, true or false, yes or no, won or lost.
        planned_bid_column: The buyer's bid before any random jitter was applied.
        auction_id_column: The auction's id, which shows repeated rows.
        drop_repeats: Whether to leave out a row with the id, amounts and outcome of an earlier one.
        currency_column: Each row's currency. It serves the sanity checks alone.
        rate_column: Exchange rates, which multiply every amount of their row.
        invert_rates: Whether to divide by the rates, as by 150 yen to the dollar.
        auction_type_column: Whether an auction was first-price. It serves the sanity checks alone.
        join: Files of win or loss notices, or one table of them, whose columns are added to the
            rows of the log.
        on: The column that the log and the notices share, or several. `"id=request"` names it
            first in the log and then in the notices.
        tag_columns: Features to take as lists of tags.

    Raises:
        UsageError: If a setting has the wrong type or range, or two do not go together.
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
    bidder_column: str | int | None = None
    bid_column: str | int | None = None
    bidder: str | None = None
    where: tuple[str, ...] = ()
    value_factor_column: str | int | None = None
    own_bid_column: str | int | None = None
    own_bid_factor: float | None = None
    won_column: str | int | None = None
    planned_bid_column: str | int | None = None
    auction_id_column: str | int | None = None
    drop_repeats: bool = False
    currency_column: str | int | None = None
    rate_column: str | int | None = None
    invert_rates: bool = False
    auction_type_column: str | int | None = None
    join: tuple[Any, ...] = ()
    on: tuple[str | int, ...] = ()
    tag_columns: tuple[str | int, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(LogOptions):
            given = getattr(self, field.name)
            if given is None and field.default is None:
                continue
            if isinstance(given, str):
                given = _SPELLINGS.get(field.name, {}).get(given, given)
            last_word = field.name.rpartition("_")[2]
            check = _CHECKS[field.name if field.name in _CHECKS else last_word]
            object.__setattr__(self, field.name, check(field.name, given))
        self._check_combinations()

    def _check_combinations(self) -> None:
        for name, needed in _NEEDS.items():
            if getattr(self, name) and getattr(self, needed) in (None, ()):
                raise UsageError(f"{flag(name)} needs {flag(needed)}")
        if self.time_column is None and (self.time_format or self.timezone != "UTC"):
            raise UsageError("--time-format and --timezone need --time-column")
        has_hint = "hint" in self.wanted_columns
        if self.hint_factor is not None and not has_hint:
            raise UsageError("--hint-factor needs --hint-column")
        if self.has_bids and self.hob_column is not None:
            raise UsageError(
                "with one row a bid, the HOB comes from the bids; leave out --hob-column"
            )
        if self.has_bids and self.own_bid_column is not None:
            raise UsageError(
                "with one row a bid, the own bids are those of --bidder; leave out --own-bid-column"
            )
        if self.bidder is None and self.bidder_column is not None:
            raise UsageError("--bidder-column needs --bidder, whose auctions are to be replayed")
        if both := set(self.category_columns) & set(self.number_columns):
            raise UsageError(f"{quoted(both.pop())} cannot be both a category and a number")
        if both := set(self.tag_columns) & {*self.category_columns, *self.number_columns}:
            raise UsageError(f"{quoted(both.pop())} cannot be both tags and a category or number")
        if len(self.features) > (MOST_FEATURES - 1 if has_hint else MOST_FEATURES):
            raise UsageError(f"more than the limit of {MOST_FEATURES} features")

    @classmethod
    def from_dict(cls, options: dict[str, Any]) -> LogOptions:
        """Make the options from a mapping of their names to their settings.

        Raises:
            UsageError: If a name is unknown, or a setting is wrong.
        """
        names = [field.name for field in fields(cls)]
        for name in options:
            if name not in names:
                raise UsageError(
                    f"unknown log option {quoted(name)}; choose from {', '.join(names)}"
                )
        return cls(**options)

    @property
    def has_bids(self) -> bool:
        """Whether the log has one row a bid, and not one row an auction."""
        named = self.bid_column, self.bidder_column, self.bidder
        return bool(self.auction_column) or any(each is not None for each in named)

    @property
    def features(self) -> list[str | int]:
        """The columns of features, each once, without the hint."""
        asked = (
            *self.feature_columns,
            *self.category_columns,
            *self.number_columns,
            *self.tag_columns,
        )
        hint = HINT if self.hint_column is None else self.hint_column
        return [column for column in dict.fromkeys(asked) if column != hint]

    @property
    def conditions(self) -> dict[str, list[str]]:
        """For each column in `where`, the texts of which it must hold one."""
        texts: dict[str, list[str]] = {}
        for condition in self.where:
            column, text = condition.split("=", 1)
            texts.setdefault(column, []).append(text)
        return texts

    @property
    def wanted_columns(self) -> Columns:
        """The column asked for in each role. None stands for the role's usual names."""
        wanted: Columns
        if self.has_bids:
            keys = numbered("auction", self.auction_column) or {"auction": None}
            wanted = {"bid": self.bid_column, **keys, "value": self.value_column}
            if self.bidder is not None:
                wanted["bidder"] = self.bidder_column
        else:
            wanted = {"value": self.value_column, "hob": self.hob_column}
        if self.hint_column is None and HINT in (*self.feature_columns, *self.number_columns):
            wanted["hint"] = HINT
        for role in _NAMED_ROLES:
            if (column := getattr(self, f"{role}_column")) is not None:
                wanted[role] = column
        return wanted | numbered("feature", self.features) | numbered("where", self.conditions)


@dataclass(frozen=True)
class PartOptions(LogOptions):
    """The user's options, with what is sought in one file or table.

    Args:
        columns: The column to read in each role.
        optional: The roles whose column the table may lack.
        purpose: Whether the rows are to be replayed, are a buyer's own bids, or are notices.
    """

    columns: Columns = dataclasses.field(default_factory=dict)
    optional: frozenset[str] = frozenset()
    purpose: Literal["replay", "buyer", "notices"] = "replay"

    def __post_init__(self) -> None:
        """Check nothing, since the user's options were checked for the whole log."""

    @classmethod
    def of(cls, options: LogOptions, purpose: Literal["replay", "buyer"]) -> PartOptions:
        """Return what is sought in the files of the log itself."""
        columns = options.wanted_columns
        optional = set()
        if options.has_bids:
            # A record's own list of bids needs no auction column, and a bid can be the value.
            optional.add("auction")
            if options.bidder is not None and options.value_column is None:
                optional.add("value")
        elif purpose == "buyer":
            columns |= {"own_bid": options.own_bid_column, "won": options.won_column}
            if options.hob_column is None:
                optional.add("hob")
        return cls(**vars(options), columns=columns, optional=frozenset(optional), purpose=purpose)

    def without(self, roles: Collection[str]) -> PartOptions:
        """Return these options for a table in which `roles` are not sought."""
        columns = {role: column for role, column in self.columns.items() if role not in roles}
        return dataclasses.replace(self, columns=columns)

    @property
    def has_bids(self) -> bool:
        return "bid" in self.columns

    @property
    def required_columns(self) -> Columns:
        """The columns that the table must have."""
        return {role: column for role, column in self.columns.items() if role not in self.optional}


def numbered(kind: str, columns: Iterable[str | int]) -> Columns:
    """Give each column a role of one kind: `feature:0`, `feature:1` and so on."""
    return {f"{kind}:{position}": column for position, column in enumerate(columns)}


# Each function below checks the setting `given` for the option `name`, and returns it in the one
# form that is stored, so that two ways of saying the same compare equal.


def _refuse(name: str, expected: str, given: object) -> NoReturn:
    raise UsageError(f"{flag(name)} must be {expected}, got {printable(repr(given)[:60])}")


def _is_index(given: Any) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0


def _name_or_index(name: str, given: Any) -> str | int:
    if not (_is_index(given) or (isinstance(given, str) and given.strip())):
        _refuse(name, "a name or a zero-based index", given)
    return given if isinstance(given, str) else int(given)


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _several(name: str, given: Any) -> tuple[str | int, ...]:
    return tuple(_name_or_index(name, column) for column in _as_list(given))


def _sources(name: str, given: Any) -> tuple[Any, ...]:
    sources = _as_list(given)
    if all(isinstance(source, str | os.PathLike) for source in sources):
        return tuple(map(os.fsdecode, sources))
    if len(sources) > 1 or isinstance(sources[0], Real | bytes):
        _refuse(name, "files, or one table", given)
    return tuple(sources)


def _label(name: str, given: Any) -> str:
    if not isinstance(given, str | Real) or not str(given).strip():
        _refuse(name, "text or a number", given)
    return str(given)


def _conditions(name: str, given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        given = [
            f"{column}={text}"
            for column, texts in given.items()
            for text in (texts if isinstance(texts, list | tuple) else [texts])
        ]
    listed = _as_list(given)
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
    "drop_repeats": _switch,
    "invert_rates": _switch,
    "join": _sources,
    "on": _several,
    "encoding": _encoding,
    "delimiter": _delimiter,
    "decimal": _decimal,
    "header_line": _line,
    "sheet": _name_or_index,
    "time_format": _time_format,
    "timezone": _timezone,
}
"""The check of each option, by its name or else by the last word of its name."""
