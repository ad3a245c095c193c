"""Sanity checks: signs that a log which reads cleanly does not mean what it seems to.

Each check takes the log as it is read so far, and yields a warning for each sign that it finds.
A warning names the option that settles it; `remedies` works out the longer advice. No check changes
the log. The tuples at the end say at which step of `assembly` each check runs.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from fpa_gym.logs import remedies
from fpa_gym.logs.advice import as_typed
from fpa_gym.logs.bids import auction_keys
from fpa_gym.logs.columns import columns_of_bids
from fpa_gym.logs.conversion import power_of_rates
from fpa_gym.logs.ids import are_auction_ids, find_repeats
from fpa_gym.logs.leaks import leak_warnings
from fpa_gym.logs.money import UNIT_RATIO, find_unit_groups, positive_median
from fpa_gym.logs.names import core_name, squeezed
from fpa_gym.logs.outcomes import (
    contradictions,
    echoes_of_own_bid,
    is_unrelated_to_prices,
    placeholders,
)
from fpa_gym.logs.ranking import ranking_warnings as ranking_warnings  # Release 0.2.0 had it here.
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import MONEY, NOUNS
from fpa_gym.logs.rows import RECORD
from fpa_gym.logs.skipped import differences_of_skipped
from fpa_gym.utils.wording import counted, listed

Check = Callable[[Reading], Iterator[str]]

_FIRST_PRICE = "1|(auctiontype)?(first|1st)(price)?(auction)?|fpa?|1p"
_OTHER_PRICE = "[23]|(auctiontype)?(second|2nd|fixed)(price)?(auction|plus|deal)?|spa?|2p|vickrey"
_YES = "1|t(rue)?|y(es)?"
_NO = "0|f(alse)?|no?"
_PRICE_FLAGS = {"isfirstprice": (_YES, _NO), "issecondprice": (_NO, _YES)}
"""For a column that answers yes or no, the labels of first-price rows and those of the others."""


def run_checks(reading: Reading, checks: Sequence[Check]) -> None:
    """Add the warnings of these checks to the log's."""
    for check in checks:
        reading.warnings += check(reading)


def skipped_rows_differ(reading: Reading) -> Iterator[str]:
    """Rows that were skipped for their HOB. Exchanges often report it only on wins or losses."""
    skipped = sum(frame.height for frame in reading.rows.without_hob)
    if skipped:
        share = skipped / (skipped + reading.frame.height)
        yield (
            f"{counted(skipped, 'row')} without a HOB ({share:.1%}) skipped, so the rest may be a"
            f" biased sample, such as only the wins: {differences_of_skipped(reading)}"
        )


def repeated_rows(reading: Reading) -> Iterator[str]:
    """Rows that were logged twice, as notices are when an exchange sends them again."""
    if reading.options.has_bids or not reading.has("auction_id"):
        return
    is_repeat = find_repeats(reading.frame)
    if is_repeat.any() and are_auction_ids(reading.frame["auction_id"].filter(~is_repeat)):
        yield (
            f"{is_repeat.sum():,} of {counted(len(is_repeat), 'row')} repeat the"
            f" {reading.label('auction_id')} and the amounts of an earlier row, and count twice;"
            " --drop-repeats leaves them out"
        )


def shared_auction_ids(reading: Reading) -> Iterator[str]:
    """Different rows or records with one auction's id, which may be its bids."""
    may_list_bids = reading.has(RECORD) or "auction" in columns_of_bids(reading.header)
    if not (may_list_bids and reading.has("auction_id")):
        return
    if not reading.options.has_bids:
        is_new_auction = ~find_repeats(reading.frame)
    elif RECORD in auction_keys(reading):
        is_new_auction = reading.frame[RECORD].is_first_distinct()
    else:
        return
    ids = reading.frame["auction_id"].filter(is_new_auction).drop_nulls()
    if ids.n_unique() < 0.9 * len(ids):
        yield (
            f"{len(ids):,} rows were each read as an auction, but {reading.label('auction_id')}"
            f" names only {ids.n_unique():,}; {remedies.for_shared_ids(reading)}"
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
            f" tells several apart, give {remedies.keys_with_ad_unit(reading)}"
        )


def several_currencies(reading: Reading) -> Iterator[str]:
    """Amounts in several currencies that no column of rates converts."""
    if reading.options.rate_column is not None or not reading.has("currency"):
        return
    currencies = _commonest_first(reading.frame["currency"])
    if len({currency.upper() for currency in currencies}) > 1:
        yield (
            f"{reading.label('currency')} holds {listed(currencies, 5)}, but all amounts were read"
            f" as one currency; {remedies.for_currencies(reading, commonest=currencies[0])}"
        )


def inverted_rates(reading: Reading) -> Iterator[str]:
    """Rates that moved the amounts apart, as 150 yen to the dollar does when it multiplies."""
    if reading.options.rate_column is None:
        return
    # Applying a rate twice the other way undoes it, and then converts as its inverse would.
    undoing = 2 if reading.options.invert_rates else -2
    if power_of_rates(reading, (undoing,), at_least=10):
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
    named = reading.options.columns.keys() & reading.column_names.keys()
    roles = [role for role in ("bid", "hob", "value", "own_bid") if role in named]
    mixed = {role: groups for role in roles if (groups := find_unit_groups(reading.numbers(role)))}
    if mixed:
        role, groups = next(iter(mixed.items()))
        advice = remedies.for_unit_groups(list(mixed), in_whole_rows=len(mixed) == len(roles))
        yield (
            f"the {NOUNS[role]}s fall in two groups, about {groups.ratio:,} times apart:"
            f" {groups.low_share:.0%} are near {groups.low:.3g} and the rest near"
            f" {groups.high:.3g}, which looks like different units; {advice}"
        )


def other_auction_types(reading: Reading) -> Iterator[str]:
    """Second-price and fixed-price rows, in which the winner did not pay its bid."""
    if not reading.has("auction_type"):
        return
    types = reading.frame["auction_type"]
    labels = _commonest_first(types)
    column = reading.column_names["auction_type"]
    first_price, other_price = _PRICE_FLAGS.get(core_name(column), (_FIRST_PRICE, _OTHER_PRICE))
    first = [label for label in labels if re.fullmatch(first_price, squeezed(label))]
    others = [label for label in labels if re.fullmatch(other_price, squeezed(label))]
    if not others:
        return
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
            " here the highest wins; reflect the prices first, as docs/log-formats.md shows"
            ' under "Where the lowest bid wins"'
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
    medians = {role: positive_median(reading.numbers(role)) for role in reading.roles(*MONEY)}
    for large, small in pairs:
        if not (medians.get(large) and medians.get(small)):
            continue
        ratio = medians[large] / medians[small]
        if ratio < UNIT_RATIO:
            continue
        advice = remedies.for_different_units(reading, large, small, medians)
        yield (
            f"the median {NOUNS[large]} ({medians[large]:.6g}) is {ratio:,.0f} times the median "
            f"{NOUNS[small]} ({medians[small]:.6g}), which looks like different units; {advice}"
        )


def hob_contradicts_outcome(reading: Reading) -> Iterator[str]:
    """HOBs under a bid that lost, such as a 0 that stands for "unknown", or over one that won."""
    if not reading.has("won") or _is_another_outcome(reading):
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
    advice = remedies.for_false_hobs(reading)
    if lost and (floor := remedies.unused_floor(reading)):
        advice += f"; if such bids lost to the floor, give {floor}"
    yield f"the HOB contradicts the outcome in {' and '.join(signs)}; {advice}"


def one_hob_for_unknown(reading: Reading) -> Iterator[str]:
    """One number in place of the HOBs that an exchange does not report, on wins or on losses."""
    if reading.options.has_bids or not reading.roles("won", "own_bid"):
        return
    hobs = reading.frame["hob"].filter(placeholders(reading.frame))
    if len(hobs):
        side = "wins" if hobs[0] == 0 else "losses"
        yield (
            f"the HOBs of all {len(hobs):,} {side} are {hobs[0]:g}, which may stand for unknown;"
            f" {remedies.for_false_hobs(reading)}"
        )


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
            f" {reading.label('own_bid')}, so 0 may stand for the unknown HOB of a loss;"
            f" {remedies.for_false_hobs(reading)}"
        )


def hob_is_own_bid(reading: Reading) -> Iterator[str]:
    """A price paid that was taken for the HOB. In a first-price auction, that is the own bid."""
    if not reading.has("own_bid") or reading.options.has_bids:
        return
    if echoes := int(echoes_of_own_bid(reading.frame).sum()):
        yield (
            f"{reading.label('hob')} equals the own bid, {reading.label('own_bid')}, in {echoes:,}"
            f" of {counted(reading.frame.height, 'row')}, so it is no HOB there;"
            f" {remedies.for_prices_paid(reading, echoes)}"
        )


def only_wins(reading: Reading) -> Iterator[str]:
    """A log of impressions, which lacks the auctions that were lost, and so the high HOBs."""
    if reading.options.purpose != "replay" or reading.rows.without_hob or not reading.has("won"):
        return
    won = reading.frame["won"].fill_null(False)
    if len(won) >= 50 and won.all():
        yield (
            f"{reading.label('won')} shows that all {len(won):,} rows were won, so the lost"
            " auctions seem to be missing, and low bids will look better than they are; with the"
            " lost bids too, `fpa-gym fit` learns from such a log"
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
    if floor := remedies.unused_floor(reading):
        advice += f", or give {floor}"
    yield f"{sign}, so the HOB is 0 and a win seems free; {advice}"


def leaking_features(reading: Reading) -> Iterator[str]:
    """Features that give away the HOB or the outcome, and so were not known before the bid."""
    if reading.features is not None:
        won = reading.frame["won"].to_numpy() if reading.options.purpose == "buyer" else None
        values, hobs = reading.numbers("value"), reading.numbers("hob")
        yield from leak_warnings(reading.features, values, hobs, won)


SOURCE_CHECKS = (skipped_rows_differ,)
"""The checks of rows whose amounts are still as the log has them."""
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
"""The checks of rows once their amounts are converted."""
AUCTION_CHECKS = (
    different_units,
    hob_contradicts_outcome,
    one_hob_for_unknown,
    zero_in_place_of_losses,
    hob_is_own_bid,
    only_wins,
    no_rivals,
)
"""The checks of auctions, once bids are grouped and before HOBs are raised to their floors."""
FEATURE_CHECKS = (leaking_features,)
"""The checks of the finished log, with its features."""


def _is_another_outcome(reading: Reading) -> bool:
    """Return whether a column with a name such as `result` reports clicks or the like."""
    options = reading.options
    if options.purpose == "buyer" or options.won_column is not None or not reading.has("own_bid"):
        return False
    names_wins = re.search("w[io]n|los[st]", core_name(reading.column_names["won"]))
    return not names_wins and is_unrelated_to_prices(reading.frame)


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
    """Return up to 100 distinct labels, the commonest first."""
    counts = labels.drop_nulls().rename("label").value_counts().cast({"label": pl.String})
    return counts.sort("count", "label", descending=[True, False])["label"].head(100).to_list()
