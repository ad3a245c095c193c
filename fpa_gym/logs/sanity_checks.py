"""Sanity checks: signs that a log which reads cleanly does not mean what it seems to.

Each check takes the log as it is read so far, and yields a warning for each sign that it finds.
A warning names the option that settles it. No check changes the log.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from fpa_gym.logs.advice import advice_on_bids, as_typed, fit_command, usual_column
from fpa_gym.logs.bids import auction_keys
from fpa_gym.logs.columns import columns_of_bids
from fpa_gym.logs.ids import find_repeats
from fpa_gym.logs.money import UNIT_RATIO, find_unit_groups, positive_median
from fpa_gym.logs.names import squeezed
from fpa_gym.logs.outcomes import contradictions, echoes_of_own_bid
from fpa_gym.logs.ranking import ranking_warnings as ranking_warnings  # Release 0.2.0 had it here.
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.rows import RECORD
from fpa_gym.utils.wording import counted, flag, listed

Check = Callable[[Reading], Iterator[str]]

_NOUNS = {
    "value": "value",
    "hob": "HOB",
    "floor": "floor",
    "hint": "hint",
    "bid": "bid",
    "own_bid": "own bid",
}
_FIRST_PRICE = "1|(auctiontype)?(first|1st)(price)?(auction)?|fpa?|1p"
_OTHER_PRICE = "[23]|(auctiontype)?(second|2nd|fixed)(price)?(auction|plus|deal)?|spa?|2p|vickrey"


def run_checks(reading: Reading, checks: Sequence[Check]) -> None:
    """Add the warnings of these checks to the log's."""
    for check in checks:
        reading.warnings += check(reading)


def repeated_rows(reading: Reading) -> Iterator[str]:
    """Rows that were logged twice, as notices are when an exchange sends them again."""
    if reading.options.has_bids or not reading.has("auction_id"):
        return
    is_repeat = find_repeats(reading.frame)
    if not is_repeat.any():
        return
    # An id that most of the other rows share too is that of a campaign or the like.
    others = reading.frame["auction_id"].filter(~is_repeat).drop_nulls()
    if others.n_unique() > len(others) / 2:
        yield (
            f"{is_repeat.sum():,} of {counted(len(is_repeat), 'row')} repeat the"
            f" {reading.label('auction_id')} and the amounts of an earlier row, and count twice;"
            " --drop-repeats leaves them out"
        )


def shared_auction_ids(reading: Reading) -> Iterator[str]:
    """Different rows or records with one auction's id, which may be its bids."""
    of_bids = columns_of_bids(reading.header)
    if not reading.has("auction_id") or not (reading.has(RECORD) or "auction" in of_bids):
        return
    if not reading.options.has_bids:
        ids = reading.frame["auction_id"].filter(~find_repeats(reading.frame)).drop_nulls()
    elif RECORD in auction_keys(reading):
        ids = reading.frame["auction_id"].filter(reading.frame[RECORD].is_first_distinct())
        ids = ids.drop_nulls()
    else:
        return
    if ids.n_unique() >= 0.9 * len(ids):
        return
    if reading.options.has_bids:
        advice = f"to join them, give {_keys_with_ad_unit(reading)}"
    elif reading.options.purpose == "replay" and _reads_bids_as_prices(reading, of_bids):
        advice = advice_on_bids(reading.header)
    elif "bidder" in of_bids:
        bidders = reading.header[of_bids["bidder"]]
        advice = f"{as_typed('--where', f'{bidders}=NAME')} keeps the rows of one bidder"
    else:
        advice = "that is right only if each is an impression of its own"
    yield (
        f"{len(ids):,} rows were each read as an auction, but {reading.label('auction_id')} names"
        f" only {ids.n_unique():,}; {advice}"
    )


def merged_ad_units(reading: Reading) -> Iterator[str]:
    """Bids for several ad units of a page that were read as one auction."""
    if not reading.has("ad_unit"):
        return
    keys = auction_keys(reading)
    bids = reading.frame.filter(pl.col("bid").is_not_nan())
    if bids.n_unique([*keys, "ad_unit"]) > bids.n_unique(keys):
        yield (
            f"bids for different ad units were read as one auction; if {reading.label('ad_unit')}"
            f" tells several apart, give {_keys_with_ad_unit(reading)}"
        )


def several_currencies(reading: Reading) -> Iterator[str]:
    """Amounts in several currencies that no column of rates converts."""
    if reading.options.rate_column is not None or not reading.has("currency"):
        return
    currencies = _commonest_first(reading.frame["currency"])
    if len({currency.upper() for currency in currencies}) < 2:
        return
    column = reading.column_names["currency"]
    converted = re.sub("(?i)original_?", "", reading.column_names.get("bid", ""))
    twins = [name for name in reading.header if squeezed(name) == squeezed(converted)]
    if twins and twins != [reading.column_names.get("bid")]:
        advice = f"{as_typed('--bid-column', twins[0])} may hold them in one"
    elif reading.has("rate") and (power := _power_of_rates(reading, (1, -1))):
        inverted = " --invert-rates" if power < 0 else ""
        advice = (
            f"{as_typed('--rate-column', reading.column_names['rate'])}{inverted} converts them"
        )
    elif reading.options.has_bids:  # Leaving out a rival's bid would lower the HOB.
        advice = "--rate-column converts them by a column of rates"
    else:
        advice = (
            f"{as_typed('--where', f'{column}={currencies[0]}')} keeps one, and --rate-column"
            " converts all by a column of rates"
        )
    yield (
        f"{reading.label('currency')} holds {listed(currencies, 5)}, but all amounts were read as"
        f" one currency; {advice}"
    )


def inverted_rates(reading: Reading) -> Iterator[str]:
    """Rates that moved the amounts apart, as 150 yen to the dollar does when it multiplies."""
    if reading.options.rate_column is None:
        return
    # Applying a rate twice the other way undoes it, and then converts as its inverse would.
    undoing = 2 if reading.options.invert_rates else -2
    if _power_of_rates(reading, (undoing,), at_least=10):
        advice = "leave out" if reading.options.invert_rates else "give"
        yield (
            f"the rates in {reading.label('rate')} move the amounts further apart, so they may be"
            f" the wrong way round; if so, {advice} --invert-rates"
        )


def two_groups_of_amounts(reading: Reading) -> Iterator[str]:
    """A column that mixes prices per thousand with prices per impression, or with micros."""
    is_unconverted = reading.options.rate_column is None and reading.has("currency")
    if is_unconverted and reading.frame["currency"].drop_nulls().n_unique() > 1:
        return  # The currencies explain it, and have their own warning.
    for role in ("bid", "hob", "value", "own_bid"):
        if role not in reading.options.columns or role not in reading.column_names:
            continue
        if groups := find_unit_groups(reading.numbers(role)):
            advice = "--rate-column converts whole rows by a column of factors"
            if role != "bid":
                advice = (
                    f"read one group at a time, with --where and its {flag(role + '_factor')};"
                    f" or {advice}"
                )
            yield (
                f"the {_NOUNS[role]}s fall in two groups, about {groups.ratio:,} times apart:"
                f" {groups.low_share:.0%} are near {groups.low:.3g} and the rest near"
                f" {groups.high:.3g}, which looks like different units; {advice}"
            )
            return


def other_auction_types(reading: Reading) -> Iterator[str]:
    """Second-price and fixed-price rows, in which the winner did not pay its bid."""
    if not reading.has("auction_type"):
        return
    types = reading.frame["auction_type"]
    labels = _commonest_first(types)
    first = [label for label in labels if re.fullmatch(_FIRST_PRICE, squeezed(label))]
    others = [label for label in labels if re.fullmatch(_OTHER_PRICE, squeezed(label))]
    if not others:
        return
    column = reading.column_names["auction_type"]
    if first:
        conditions = " ".join(as_typed("--where", f"{column}={label}") for label in first)
        advice = f"{conditions} keeps the first-price rows"
    else:
        advice = "no row is first-price, and rivals may bid otherwise in one that is"
    yield (
        f"{types.is_in(others).sum():,} of {counted(len(types), 'row')} are second-price or"
        f" fixed-price ({reading.label('auction_type')} is {listed(others)}), but count as"
        f" first-price; {advice}"
    )


def highest_bid_lost(reading: Reading) -> Iterator[str]:
    """Tenders, in which the lowest bid wins, and bids that were blocked and so never competed."""
    if not (reading.options.has_bids and reading.has("won")):
        return
    auctions = _contested_auctions(reading)
    lowest_won = int((auctions["winning"] == auctions["lowest"]).sum())
    highest_lost = int((auctions["winning"] < auctions["highest"]).sum())
    of_all = f"of {counted(auctions.height, 'auction')} with rival bids"
    if lowest_won >= 3 and lowest_won > auctions.height / 2:
        yield (
            f"{reading.label('won')} shows that the lowest bid won {lowest_won:,} {of_all}, but"
            " here the highest wins; reflect the prices first, as docs/exports.md shows under"
            ' "Where the lowest bid wins"'
        )
    elif highest_lost > auctions.height / 100:
        yield (
            f"{reading.label('won')} shows that the highest bid lost {highest_lost:,} {of_all},"
            " but it counts as the bid to beat; if such bids were blocked, keep the others with"
            " --where"
        )


def different_units(reading: Reading) -> Iterator[str]:
    """Two columns whose medians lie far apart. A floor far below the HOBs is ordinary."""
    pairs = [("hob", "value"), ("value", "hob"), ("floor", "hob"), ("hint", "hob"), ("hob", "hint")]
    if "own_bid" in reading.options.columns:
        pairs += [("own_bid", "value"), ("value", "own_bid")]
    medians = {role: positive_median(reading.numbers(role)) for role in reading.roles(*_NOUNS)}
    for large, small in pairs:
        if not (medians.get(large) and medians.get(small)):
            continue
        ratio = medians[large] / medians[small]
        if ratio < UNIT_RATIO:
            continue
        advice = _advice_on_factors(reading, large, small, medians)
        yield (
            f"the median {_NOUNS[large]} ({medians[large]:.6g}) is {ratio:,.0f} times the median "
            f"{_NOUNS[small]} ({medians[small]:.6g}), which looks like different units; {advice}"
        )


def hob_contradicts_outcome(reading: Reading) -> Iterator[str]:
    """HOBs under a bid that lost, such as a 0 that stands for "unknown", or over one that won."""
    if not reading.has("won"):
        return
    marks = contradictions(reading.frame)
    signs = []
    if lost := int(marks["lost_above"].sum()):
        are_zero = (reading.frame["hob"].filter(marks["lost_above"]) == 0).all()
        hob = "a HOB of 0," if are_zero else "a HOB"
        signs.append(f"{counted(lost, 'lost row')} with {hob} under the own bid")
    if won := int(marks["won_below"].sum()):
        signs.append(f"{counted(won, 'won row')} with a HOB over the own bid")
    if not signs:
        return
    if reading.options.purpose == "buyer":
        advice = "these HOBs were taken as not reported"
    else:
        advice = f"a replay believes them, but {fit_command(reading.column_names)} does not"
    if lost and (floor := _unused_floor(reading)):
        advice += f"; if such bids lost to the floor, give {floor}"
    yield f"the HOB contradicts the outcome in {' and '.join(signs)}; {advice}"


def zero_in_place_of_losses(reading: Reading) -> Iterator[str]:
    """In a log without outcomes, HOBs that are 0 or beaten by the own bid, as if nothing lost."""
    if not reading.has("own_bid") or (reading.has("won") and reading.frame["won"].count()):
        return
    hobs, bids = reading.numbers("hob"), reading.numbers("own_bid")
    zeros = np.count_nonzero(hobs == 0)
    beaten = np.count_nonzero((hobs > 0) & (hobs <= bids))
    if min(zeros, beaten) >= max(10, len(hobs) / 20) and not (hobs > bids).any():
        yield (
            f"{zeros:,} of {counted(len(hobs), 'HOB')} are 0 and none is above"
            f" {reading.label('own_bid')}, so 0 may stand for the unknown HOB of a loss; a replay"
            f" believes it, but {fit_command(reading.column_names)} does not"
        )


def hob_is_own_bid(reading: Reading) -> Iterator[str]:
    """A price paid that was taken for the HOB. In a first-price auction, that is the own bid."""
    if not reading.has("own_bid") or reading.options.has_bids:
        return
    if not (echoes := int(echoes_of_own_bid(reading.frame).sum())):
        return
    if reading.options.purpose == "buyer":
        advice = "these were taken as not reported; --hob-column names a true minimum to win"
    else:
        advice = (
            "give --hob-column a true minimum to win, or learn from wins and losses with"
            f" {fit_command(reading.column_names)}"
        )
    yield (
        f"{reading.label('hob')} equals the own bid, {reading.label('own_bid')}, in {echoes:,} of"
        f" {counted(reading.frame.height, 'row')}, so it is no HOB there; {advice}"
    )


def no_rivals(reading: Reading) -> Iterator[str]:
    """Auctions that could all be won for nothing, as in a log that lists only the winners."""
    hobs = reading.numbers("hob")
    if reading.has("floor"):
        hobs = np.fmax(hobs, reading.numbers("floor"))
    free = np.count_nonzero(hobs == 0)
    if len(hobs) < 3 or free < 0.95 * len(hobs):
        return
    sign = "no auction has a rival"
    if free < len(hobs):
        sign = f"only {len(hobs) - free:,} of {counted(len(hobs), 'auction')} have a rival"
    option = "--auction-column and --where" if reading.options.has_bids else "--hob-column"
    advice = f"a log of winners alone cannot be replayed; otherwise check {option}"
    if floor := _unused_floor(reading):
        advice += f", or give {floor}"
    yield f"{sign}, so the HOB is 0 and a win seems free; {advice}"


ROW_CHECKS = (
    repeated_rows,
    shared_auction_ids,
    merged_ad_units,
    several_currencies,
    inverted_rates,
    two_groups_of_amounts,
    other_auction_types,
    highest_bid_lost,
)
"""The checks of rows as the log has them, once their amounts are converted."""
AUCTION_CHECKS = (
    different_units,
    hob_contradicts_outcome,
    zero_in_place_of_losses,
    hob_is_own_bid,
    no_rivals,
)
"""The checks of auctions, once bids are grouped and before HOBs are raised to their floors."""


def _advice_on_factors(reading: Reading, large: str, small: str, medians: dict[str, float]) -> str:
    """Return the factors that bring two columns to one unit, and leave the others right."""
    options = reading.options
    large_option = flag(f"{large}_factor")
    small_option = flag(f"{small}_factor")
    if options.hob_factor < 1 and getattr(options, f"{small}_factor") is None:
        return f"--hob-factor applies to the {_NOUNS[small]}s too, unless {small_option} is given"
    # Floors, hints and own bids take the HOBs' factor unless they are given one of their own.
    unchanged = "".join(
        f" {flag(f'{role}_factor')} 1"
        for role in ("floor", "hint", "own_bid")
        if large == "hob"
        and role in options.columns
        and getattr(options, f"{role}_factor") is None
        and 0 < medians.get(role, 0) < medians["hob"] / UNIT_RATIO
    )
    if medians[large] >= 3e4 * medians[small]:
        return f"if the {_NOUNS[large]}s are in micros, pass {large_option} 1e-6{unchanged}"
    advice = f"{large_option} or {small_option} converts them"
    return f"{advice} (with the first, add{unchanged})" if unchanged else advice


def _reads_bids_as_prices(reading: Reading, of_bids: dict[str, int]) -> bool:
    """Return whether the column of bids was read as the HOB, or as the value for want of a HOB."""
    bids = reading.header[of_bids["bid"]] if "bid" in of_bids else None
    is_value = reading.column_names["value"] == bids and "bidder" in of_bids
    return reading.column_names["hob"] == bids or (
        is_value and not usual_column(reading.header, "hob")
    )


def _contested_auctions(reading: Reading) -> pl.DataFrame:
    """Return the `lowest`, `highest` and `winning` bid of each auction with different bids."""
    bid = pl.col("bid")
    bids = reading.frame.lazy().filter(bid.is_not_nan())
    if reading.has("floor"):
        bids = bids.filter((bid >= pl.col("floor").fill_nan(None)).fill_null(True))
    auctions = bids.with_columns(winning=pl.when("won").then(bid)).group_by(auction_keys(reading))
    prices = auctions.agg(pl.col("winning").max(), lowest=bid.min(), highest=bid.max())
    return prices.filter(pl.col("lowest") < pl.col("highest")).drop_nulls("winning").collect()


def _commonest_first(labels: pl.Series) -> list[str]:
    counts = labels.drop_nulls().rename("label").value_counts().cast({"label": pl.String})
    return counts.sort("count", "label", descending=[True, False])["label"].head(100).to_list()


def _keys_with_ad_unit(reading: Reading) -> str:
    """Return the options that name an auction by its id and, if the log has one, its ad unit."""
    roles = [*(reading.roles("auction") or ["auction_id"]), "ad_unit"]
    names = [reading.column_names[role] for role in roles if role in reading.column_names]
    if "auction_id" in reading.column_names:
        names.insert(0, reading.column_names["auction_id"])
    return " ".join(as_typed("--auction-column", name) for name in dict.fromkeys(names))


def _unused_floor(reading: Reading) -> str | None:
    """Return the option that reads a column of floors, if the log has one that is not read."""
    name = usual_column(reading.header, "floor")
    return as_typed("--floor-column", name) if name and not reading.has("floor") else None


def _power_of_rates(reading: Reading, powers: Sequence[int], at_least: float = 1.0) -> int | None:
    """Return the power of the rates that best brings the prices of all rates together.

    The result is None unless that shrinks their spread by the factor `at_least`. It is None too
    if the rates vary within a currency, since a `rate` may be one of clicks.
    """
    price = next(role for role in ("bid", "value", "hob") if reading.has(role))
    rows = reading.frame.gather_every(1 + reading.frame.height // 100_000)
    rows = rows.filter(pl.col(price, "rate").is_finite(), pl.col(price, "rate") > 0)
    groups = rows.group_by("currency" if reading.has("currency") else "rate").agg(
        log_price=pl.col(price).log().median(),
        log_rate=pl.col("rate").log().median(),
        drift=pl.col("rate").max() / pl.col("rate").min(),
    )
    if groups.height < 2 or (groups["drift"] > 2).any():
        return None
    prices, rates = groups["log_price"].to_numpy(), groups["log_rate"].to_numpy()
    best = min(powers, key=lambda power: np.ptp(prices + power * rates))
    return best if np.ptp(prices + best * rates) + np.log(at_least) < np.ptp(prices) else None
