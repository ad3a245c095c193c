"""The options that messages suggest. tests/logs/test_advice.py follows each piece of advice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fpa_gym.logs.columns import columns_of_bids, is_ad_manager
from fpa_gym.logs.names import matches
from fpa_gym.logs.roles import option_of
from fpa_gym.utils.wording import printable, shell_word


def as_typed(option: str, setting: str) -> str:
    """Return an option with its setting, as it is typed in a shell."""
    return f"{option} {printable(shell_word(setting))}"


def usual_column(names: Sequence[str], role: str) -> str | None:
    """Return the first name that is usual for the role, or None."""
    hits = matches(names, role, None)
    return names[hits[0]] if hits else None


def advice_on_bids(names: Sequence[str]) -> str:
    """Return the options that read these columns as one row a bid; "" if they look otherwise."""
    columns = {role: names[index] for role, index in columns_of_bids(names).items()}
    if not columns:
        return ""
    keys = [columns["auction"]] if "auction" in columns else []
    if is_ad_manager(names):
        keys.append("TimeUsec2")
    # The record of a page lists the bids for all of its ad units, and each is an auction.
    ad_unit = usual_column(names, "ad_unit")
    if ad_unit and ad_unit not in keys and not is_ad_manager(names):
        keys.append(ad_unit)
    flags = [as_typed("--auction-column", key) for key in keys]
    flags.append(as_typed("--bid-column", columns.get("bid", "COLUMN")))
    if "bidder" in columns:
        flags += [as_typed("--bidder-column", columns["bidder"]), "--bidder NAME"]
    else:
        flags.append(as_typed("--value-column", usual_column(names, "value") or "COLUMN"))
    if is_ad_manager(names) and "BidRejectionReason" in names:  # Other bids never competed.
        flags += [f"--where BidRejectionReason={own}" for own in ("Winner", "Outbid", "Floor")]
    if floor := usual_column(names, "floor"):
        flags.append(as_typed("--floor-column", floor))
    return f"it looks like one row a bid, which is read with {' '.join(flags)}"


def advice_on_own_bids(names: Sequence[str]) -> str:
    """Return the way to use a table without a HOB column, if it looks like a buyer's own bids."""
    columns = {role: name for role in ("own_bid", "won") if (name := usual_column(names, role))}
    if "won" in columns:
        return f"a log of your own bids and their outcomes needs no HOB for {fit_command(columns)}"
    if "own_bid" in columns:
        return f"if these are your own bids, {advice_on_notices(names)}"
    return ""


def advice_on_notices(names: Sequence[str]) -> str:
    """Return how to add notices from another file to a table with these columns."""
    return f"add their win or loss notices with {notices_option(names)}"


def notices_option(names: Sequence[str]) -> str:
    """Return the options that join another file on the auction id among these columns."""
    return f"--join FILE {as_typed('--on', usual_column(names, 'auction_id') or 'COLUMN')}"


def fit_command(column_names: Mapping[str, str], *more_flags: str) -> str:
    """Return the command that learns from a buyer's log, given the columns' names by role."""
    flags = [
        as_typed(option_of(role), column_names.get(role, "COLUMN")) for role in ("own_bid", "won")
    ]
    return f"`fpa-gym fit {' '.join([*flags, *more_flags])}`"
