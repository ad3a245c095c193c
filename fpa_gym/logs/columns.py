"""Finding the column that plays each role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import SUSPECT, kind_of, option_of
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed, printable, quoted, shell_word

USUAL_NAMES = {
    "value": (
        "private_value",
        "valuation",
        "impression_value",
        "bid_value",
        "true_value",
        "values",
    ),
    "hob": (
        "minimum_bid_to_win",
        "min_bid_to_win",
        "min_to_win",
        "payprice",
        "market_price",
        "highest_other_bid",
        "highest_competing_bid",
        "hobs",
    ),
    "bid": ("bid_price", "bid_amount", "actual_bid", "bid_cpm", "cpm", "price"),
    "bidder": (
        "bidder_id",
        "bidder_code",
        "bidder_name",
        "bid_bidder",
        "buyer",
        "buyer_id",
        "seat",
    ),
    "auction": ("auction_id", "request_id", "bid_request_id", "key_part", "sale_id", "lot_id"),
}
"""Names tried after the role's own. A bare `price` or `bid` could be a value or a HOB."""
_RARER_NAMES = {
    "hob": ("auction_min_to_win",),
    "bid": ("amount", "offer"),
    "bidder": ("firm", "advertiser"),
    "auction": ("sale", "lot", "tender", "tender_id", "contract_id"),
}
_LIKELY_NAMES = {
    "auction": r"(auction|sale|lot|tract|tender|letting|contract|project|listing|item|req(uest)?"
    r"|imp(ression)?)(id|no|num|number|code|key|uuid)?",
    "bid": r"(max|proxy|sealed|total)?(bid|offer|amount|price|cpm)"
    r"(amt|amount|price|value|total|cpm)?(usd|eur|gbp|micros|cents)?",
    "bidder": r"(bidder|buyer|firm|company|vendor|contractor|supplier|[ds]sp|partner|seat)"
    r"(id|no|num|number|code|name)?",
}
"""Enough to suggest a column, though not to take it unasked."""
_EXCLUSIVE = {"value", "hob", "floor", "time", "bid", "bidder"}


class MissingColumn(UsageError):
    """No column fits a role, so this row or sheet is not the one with the header."""

    def __init__(self, message: str, role: str | None = None) -> None:
        super().__init__(message)
        self.role = role


class MissingField(MissingColumn):
    """In JSON, where exports leave empty fields out, it may only be empty throughout."""


def as_index(column: str | int | None) -> int | None:
    """A column given as a number, or as digits on the command line."""
    if isinstance(column, str):
        return int(column) if re.fullmatch(r"[0-9]{1,9}", column) else None
    return column


def required_columns(options: LogOptions) -> dict[str, str | int | None]:
    """A record's own list of bids needs no auction column, and an own bid can be the value."""
    wanted = options.wanted_columns
    optional = {"auction", "value" if options.bidder and wanted["value"] is None else ""}
    return {role: column for role, column in wanted.items() if role not in optional}


def find_columns(names: Sequence[str], options: LogOptions) -> dict[str, int]:
    """Each role's index among `names`, which are all empty where there is no header."""
    found: dict[str, int] = {}
    required = required_columns(options)
    for role, wanted in options.wanted_columns.items():
        if role not in required and not set(matches(names, role, None)) - {found["bid"]}:
            continue
        try:
            index = _find_column(names, role, wanted)
        except MissingColumn as error:
            advice = (
                advice_on_bids(names) if role in ("value", "hob") and not options.has_bids else ""
            )
            raise MissingColumn(f"{error}{advice and '; ' + advice}", role) from None
        for other, taken in found.items():
            if taken == index and {other, role} <= _EXCLUSIVE and {other, role} != {"bid", "value"}:
                raise UsageError(
                    f"{option_of(other)} and {option_of(role)} both come to column "
                    f"{label_of(names, index)}; give each its own"
                )
        found[role] = index
    if not options.has_bids and "auction" in (suspects := _columns_of_bids(names)):
        found[SUSPECT] = suspects["auction"]
    return found


def advice_on_bids(names: Sequence[str]) -> str:
    """The options that would read these columns as one row a bid, if they look like that."""
    if not (hits := _columns_of_bids(names)):
        return ""
    named = {role: printable(shell_word(names[index])) for role, index in hits.items()}
    named.setdefault("bid", "COLUMN")
    flags = " ".join(f"{option_of(role)} {name}" for role, name in named.items())
    whose = "--bidder NAME" if "bidder" in hits else "--value-column COLUMN"
    return f"it looks like one row a bid, which is read with {flags} {whose}"


def _columns_of_bids(names: Sequence[str]) -> dict[str, int]:
    """Two usual names are sign enough, and so are three likely ones where none is a HOB's."""
    usual = {role: own[0] for role in _LIKELY_NAMES if (own := matches(names, role, None))}
    has_hob, found = bool(matches(names, "hob", None)), {}
    for role, pattern in _LIKELY_NAMES.items():
        likely = [at for at, name in enumerate(names) if re.fullmatch(pattern, _core(name))]
        if role in usual:
            found[role] = usual[role]
        elif likely and not has_hob:
            found[role] = likely[0]
    return found if len(usual) >= 2 or len(found) == 3 else {}


def matches(names: Sequence[str], role: str, wanted: str | None) -> list[int]:
    """The columns that fit best: by the exact name, then by ever looser spellings of it."""
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    groups: list[Sequence[str]] = (
        [[wanted]] if wanted else [[role], USUAL_NAMES.get(role, ()), _RARER_NAMES.get(role, ())]
    )
    for simplify in (squeezed, _core):
        simple = [simplify(name) for name in names]
        for group in groups:
            accepted = {squeezed(name) for name in group} - {""}
            if hits := [index for index, name in enumerate(simple) if name in accepted]:
                return hits
    return []


def _find_column(names: Sequence[str], role: str, wanted: str | int | None) -> int:
    option, role = option_of(role), kind_of(role)
    index = as_index(wanted)
    if index is not None and index < len(names):
        return index
    hits = matches(names, role, None if wanted is None else str(wanted))
    if len(hits) == 1:
        return hits[0]
    if hits:
        rivals = " or ".join(f"{quoted(names[hit])} (index {hit})" for hit in hits[:4])
        raise UsageError(f"the {role} column could be {rivals}; choose with {option}")
    if index is not None:
        raise MissingColumn(
            f"{option} {index} is past the last column, {len(names) - 1} (counting from 0)"
        )
    if not any(names):
        raise MissingColumn(
            f"there is no header to find the {role} column in; give {option} a zero-based index"
        )
    sought = f"{role} column" if wanted is None else f"column {quoted(wanted)}"
    raise MissingColumn(
        f"no {sought} among {listed(names)}; give {option} one of these or a zero-based index"
    )


def label_of(names: Sequence[str], index: int) -> str:
    return quoted(names[index]) if names[index] else str(index)


@lru_cache(1 << 12)
def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _core(name: str) -> str:
    """`hob` of "HOB (USD)", and of a nested "feedback.hob"."""
    without_unit = re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name)
    return squeezed(without_unit.rpartition(".")[2])
