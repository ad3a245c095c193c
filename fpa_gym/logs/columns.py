"""Finding the column that plays each role."""

from __future__ import annotations

import re
from collections.abc import Sequence

from fpa_gym.logs.names import CODE_SUFFIX, USUAL_NAMES, core_name, matches, squeezed, vague_matches
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import kind_of, option_of, unasked
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed, quoted

_LIKELY_IN_BIDS = {
    "auction": r"(auction|sale|lot|tract|tender|letting|contract|project|listing|item|req(uest)?"
    r"|imp(ression)?)(id|no|num|number|code|key|uuid)?",
    "bid": r"(max|proxy|sealed|total)?(bid|offer|amount|price|cpm)"
    r"(amt|amount|price|value|total|cpm)?(usd|eur|gbp|micros|cents)?",
    "bidder": r"(bidder|buyer|firm|company|vendor|contractor|supplier|[ds]sp|partner|seat)"
    r"(id|no|num|number|code|name)?",
}
"""Names in a log with one row a bid that are enough to suggest a column, but not to take it."""
_EXCLUSIVE = {"value", "hob", "floor", "time", "bid", "bidder", "own_bid", "won"}
"""No two of these roles share a column, except as in `_MAY_SHARE`."""
_MAY_SHARE = ({"value", "bid"}, {"value", "own_bid"})
_ROLE_WORDS = {"own_bid": "own bid", "won": "outcome"}


class MissingColumn(UsageError):
    """No column fits `role` among `names`, so this row or sheet is not the one with the header."""

    def __init__(self, message: str, role: str | None = None, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.role = role
        self.names = names


class MissingField(MissingColumn):
    """No JSON record has the field. Exports leave empty fields out, so it may just be empty."""


def as_index(column: str | int | None) -> int | None:
    """Return the index of a column that was given as a number or as digits, or else None."""
    if isinstance(column, str):
        return int(column) if re.fullmatch(r"[0-9]{1,9}", column) else None
    return column


def label_of(names: Sequence[str], index: int) -> str:
    """Return what a message calls a column: its quoted name, or without one its index."""
    return quoted(names[index]) if names[index] else str(index)


def find_columns(names: Sequence[str], options: PartOptions) -> dict[str, int]:
    """Return each role's index among `names`, which are all empty where there is no header."""
    found: dict[str, int] = {}
    for role, wanted in options.columns.items():
        if role in options.optional and not _is_present(names, role, wanted, found.get("bid")):
            continue
        index = _find_column(names, role, wanted)
        for other, taken in found.items():
            pair = {other, role}
            if taken == index and pair <= _EXCLUSIVE and pair not in _MAY_SHARE:
                raise UsageError(
                    f"{option_of(other)} and {option_of(role)} both come to column "
                    f"{label_of(names, index)}; give each its own"
                )
        found[role] = index
    return found | _unasked_columns(names, found, options)


def columns_of_bids(names: Sequence[str]) -> dict[str, int]:
    """Return the auction, bid and bidder columns, if the names look like one row a bid.

    Two usual names are sign enough, and so are three likely ones where none is a HOB's.
    """
    has_hob = bool(matches(names, "hob", None))
    usual = {role: hits[0] for role in _LIKELY_IN_BIDS if (hits := matches(names, role, None))}
    found = {}
    for role, pattern in _LIKELY_IN_BIDS.items():
        likely = [at for at, name in enumerate(names) if re.fullmatch(pattern, core_name(name))]
        if role in usual:
            found[role] = usual[role]
        elif likely and not has_hob:
            found[role] = likely[0]
    return found if len(usual) >= 2 or len(found) == 3 else {}


def is_ad_manager(names: Sequence[str]) -> bool:
    """Return whether these are the columns of a Data Transfer file of bids from Ad Manager."""
    return {"KeyPart", "TimeUsec2", "BidPrice"} <= set(names)


def _is_present(names: Sequence[str], role: str, wanted: str | int | None, bid: int | None) -> bool:
    """Return whether a column other than that of the bids fits the role."""
    if (index := as_index(wanted)) is not None:
        return index < len(names)
    return bool(set(matches(names, role, None if wanted is None else str(wanted))) - {bid})


def _find_column(names: Sequence[str], role: str, wanted: str | int | None) -> int:
    """Return the index of the one column that fits, or raise an error that says what to give."""
    index = as_index(wanted)
    if index is not None and index < len(names):
        return index
    hits = matches(names, kind_of(role), None if wanted is None else str(wanted))
    if len(hits) == 1:
        return hits[0]
    option = option_of(role)
    word = _ROLE_WORDS.get(role, kind_of(role))
    if hits:
        rivals = " or ".join(f"{quoted(names[hit])} (index {hit})" for hit in hits[:4])
        raise UsageError(f"the {word} column could be {rivals}; choose with {option}")
    if index is not None:
        fault = f"{option} {index} is past the last column, {len(names) - 1} (counting from 0)"
    elif not any(names):
        fault = f"there is no header to find the {word} column in; give {option} a zero-based index"
    else:
        sought = f"{word} column" if wanted is None else f"column {quoted(wanted)}"
        fault = (
            f"no {sought} among {listed(names)}; give {option} one of these or a zero-based index"
        )
    raise MissingColumn(fault, role, names)


def _unasked_columns(
    names: Sequence[str], found: dict[str, int], options: PartOptions
) -> dict[str, int]:
    """Return the columns that no option names, but that the sanity checks can use."""
    hits = {"won": matches(names, "won", None)}
    if not hits["won"] and options.purpose != "buyer":
        hits["won"] = vague_matches(names, "won")
    if not is_ad_manager(names):  # Its `AuctionType` says by which route a bid came.
        hits["auction_type"] = matches(names, "auction_type", None)
    if options.purpose != "notices":
        hits["ad_unit"] = matches(names, "ad_unit", None)
    if options.purpose != "notices" and not options.has_bids:
        hits["own_bid"] = _own_bid_columns(names, found)
        hits["auction_id"] = _auction_id_columns(names, hits["ad_unit"])
    if prices := [found[role] for role in ("bid", "hob", "own_bid", "value") if role in found]:
        hits["currency"] = _currency_columns(names, names[prices[0]], "floor" in found)
    if hits.get("currency") or "currency" in found:
        hits["rate"] = matches(names, "rate", None)
    # An own bid may stand in for the value, but a HOB or a time is never also something else.
    taken = {index for role, index in found.items() if role in _EXCLUSIVE - {"value"}}
    return {
        unasked(role): indices[0]
        for role, indices in hits.items()
        if indices and role not in found and indices[0] not in taken
    }


def _own_bid_columns(names: Sequence[str], found: dict[str, int]) -> list[int]:
    """Return the columns that may hold the own bid, the likeliest first."""
    if usual := matches(names, "own_bid", None):
        return usual
    # Only beside a HOB with an exchange's name for it is a bare `price` likely to be the bid.
    if "hob" not in found or core_name(names[found["hob"]]) == "hob":
        return []
    return [index for index in vague_matches(names, "own_bid") if index not in found.values()]


def _auction_id_columns(names: Sequence[str], ad_units: list[int]) -> list[int]:
    """Return the columns that may hold the auction's id, the likeliest first."""
    usual = matches(names, "auction_id", None)
    if usual and usual[0] in ad_units:
        # OpenRTB's `imp_id` only numbers the ad units of one request.
        return matches(names, "request", None) or usual
    if usual:
        return usual
    of_bids = columns_of_bids(names)
    return [of_bids["auction"]] if "auction" in of_bids else []


def _currency_columns(names: Sequence[str], price: str, has_floor: bool) -> list[int]:
    """Return the columns that may hold the currency of the column `price`, the likeliest first.

    `originalCurrency` goes with `originalCpm`, and `currency` with `cpm`.
    """
    if re.search(r"(?i:(^|[\W_])(usd|eur|gbp)($|[\W_]))|[a-z](Usd|USD|Eur|EUR)", price):
        return []  # The price's own name says what its currency is.
    paired, others = [], []
    for index, name in enumerate(map(core_name, names)):
        if not re.fullmatch(USUAL_NAMES["currency"][0], name):
            continue
        qualifier = re.sub(f"(currency|ccy|curr?){CODE_SUFFIX}$", "", name)
        if "floor" in qualifier and not has_floor:
            continue
        if qualifier and qualifier in core_name(price):
            paired.append(index)
        elif not re.match("orig|local|native|source|raw|user", qualifier):
            others.append(index)
    return paired + sorted(others, key=lambda index: len(squeezed(names[index])))
