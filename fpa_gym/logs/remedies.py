"""The ends of the sanity checks' warnings: the options that would settle each, for this log."""

from __future__ import annotations

import re

from fpa_gym.logs.advice import advice_on_bids, as_typed, fit_command, notices_option, usual_column
from fpa_gym.logs.columns import columns_of_bids
from fpa_gym.logs.conversion import power_of_rates
from fpa_gym.logs.money import UNIT_RATIO
from fpa_gym.logs.names import squeezed
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import NOUNS
from fpa_gym.utils.wording import flag


def for_shared_ids(reading: Reading) -> str:
    """Return how to read different rows or records that have one auction's id."""
    if reading.options.has_bids:
        return f"to join them, give {keys_with_ad_unit(reading)}"
    header, names = reading.header, reading.column_names
    of_bids = {role: header[index] for role, index in columns_of_bids(header).items()}
    bid_is_hob = names.get("hob") == of_bids.get("bid")
    bid_is_value = names["value"] == of_bids.get("bid") and not usual_column(header, "hob")
    lists_rivals = bid_is_hob or (bid_is_value and "bidder" in of_bids)
    if reading.options.purpose == "replay" and lists_rivals:
        return advice_on_bids(header)
    if "bidder" in of_bids:
        return f"{as_typed('--where', of_bids['bidder'] + '=NAME')} keeps the rows of one bidder"
    return "that is right only if each is an impression of its own"


def for_currencies(reading: Reading, commonest: str) -> str:
    """Return how to bring amounts in several currencies to one."""
    names = reading.column_names
    if "bid" in names:  # Prebid has each `originalCpm` in one currency too, as `cpm`.
        converted = squeezed(re.sub("(?i)original", "", names["bid"]))
        for name in reading.header:
            if name != names["bid"] and squeezed(name) == converted:
                return f"{as_typed('--bid-column', name)} may hold them in one"
    if reading.has("rate") and (power := power_of_rates(reading, (1, -1))):
        inverted = " --invert-rates" if power < 0 else ""
        return f"{as_typed('--rate-column', names['rate'])}{inverted} converts them"
    if reading.options.has_bids:  # Leaving out a rival's bid would lower the HOB.
        return "--rate-column converts them by a column of rates"
    condition = as_typed("--where", f"{names['currency']}={commonest}")
    return f"{condition} keeps one, and --rate-column converts all by a column of rates"


def for_unit_groups(roles: list[str], in_whole_rows: bool) -> str:
    """Return how to read the columns in these roles, each of which mixes two units."""
    by_rates = "--rate-column converts whole rows by a column of factors"
    if "bid" in roles:  # Leaving out a rival's bid would lower the HOB.
        return by_rates
    factors = " and ".join(flag(f"{role}_factor") for role in roles)
    by_group = f"read one group at a time, with --where and its {factors}"
    # Rates would also multiply a column that is in one unit already.
    return f"{by_group}; or {by_rates}" if in_whole_rows else by_group


def for_different_units(reading: Reading, large: str, small: str, medians: dict[str, float]) -> str:
    """Return the factors that bring two roles to one unit, and leave the others right."""
    options = reading.options
    large_option = flag(f"{large}_factor")
    small_option = flag(f"{small}_factor")
    if options.hob_factor < 1 and getattr(options, f"{small}_factor") is None:
        return f"--hob-factor applies to the {NOUNS[small]}s too, unless {small_option} is given"
    # Floors, hints and own bids take the HOBs' factor unless they are given one of their own.
    unchanged = ""
    for role in ("floor", "hint", "own_bid"):
        follows_hobs = role in options.columns and getattr(options, f"{role}_factor") is None
        if large == "hob" and follows_hobs and 0 < medians[role] < medians["hob"] / UNIT_RATIO:
            unchanged += f" {flag(f'{role}_factor')} 1"
    if medians[large] >= 3e4 * medians[small]:
        return f"if the {NOUNS[large]}s are in micros, pass {large_option} 1e-6{unchanged}"
    advice = f"{large_option} or {small_option} converts them"
    return f"{advice} (with the first, add{unchanged})" if unchanged else advice


def for_false_hobs(reading: Reading) -> str:
    """Return what becomes of HOBs that cannot be true, or how to learn without them."""
    if reading.options.purpose == "buyer":
        return "these HOBs were taken as not reported"
    return f"a replay believes them, but {_fit_command(reading)} does not"


def for_prices_paid(reading: Reading, echoes: int) -> str:
    """Return what to do about a column of HOBs that repeats the own bid in `echoes` rows."""
    if reading.options.purpose == "buyer":
        return "these were taken as not reported; --hob-column names a true minimum to win"
    advice = "give --hob-column a true minimum to win, or"
    if echoes == reading.frame.height and not reading.has("won"):
        return (
            f"{advice}, if these are the wins, give `fpa-gym fit` a log of all your bids, and this"
            f" file as {notices_option(reading.header)}"
        )
    return f"{advice} learn from wins and losses with {_fit_command(reading)}"


def keys_with_ad_unit(reading: Reading) -> str:
    """Return the options that name an auction by its id and, if the log has one, its ad unit."""
    roles = ["auction_id", *reading.roles("auction"), "ad_unit"]
    names = [reading.column_names[role] for role in roles if role in reading.column_names]
    return " ".join(as_typed("--auction-column", name) for name in dict.fromkeys(names))


def unused_floor(reading: Reading) -> str | None:
    """Return the option that reads a column of floors, if the log has one that is not read."""
    name = usual_column(reading.header, "floor")
    return as_typed("--floor-column", name) if name and not reading.has("floor") else None


def _fit_command(reading: Reading) -> str:
    """Return the command that learns from this log, with the unit in which its bids were found."""
    if reading.own_bid_factor in (None, reading.options.hob_factor):
        return fit_command(reading.column_names)
    return fit_command(reading.column_names, f"--own-bid-factor {reading.own_bid_factor:g}")
