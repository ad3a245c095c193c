"""The steps from a source to a `Log` or a `BuyerLog`, in the order in which they are taken."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from fpa_gym.auction import HINT, FeatureTable, Floats
from fpa_gym.logs.bids import group_bids
from fpa_gym.logs.buyer_log import BuyerLog
from fpa_gym.logs.conversion import convert_money
from fpa_gym.logs.features import categories_of, take_features
from fpa_gym.logs.ids import are_auction_ids, find_repeats
from fpa_gym.logs.log import Log
from fpa_gym.logs.money import CPM_NOTE, default_scale, to_unit
from fpa_gym.logs.notices import read_with_notices
from fpa_gym.logs.options import LogOptions, PartOptions
from fpa_gym.logs.own_bids import forget_false_hobs, require_outcomes
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import MONEY
from fpa_gym.logs.sanity_checks import (
    AUCTION_CHECKS,
    FEATURE_CHECKS,
    ROW_CHECKS,
    SOURCE_CHECKS,
    run_checks,
)
from fpa_gym.logs.sources import read_source
from fpa_gym.logs.times import find_day_starts, hours_and_weekdays
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted


def assemble(source: Any, options: LogOptions) -> Log:
    """Read a log in which every auction has a HOB."""
    reading = _read_auctions(source, PartOptions.of(options, "replay"))
    run_checks(reading, AUCTION_CHECKS)
    _finish_rows(reading)
    values, hobs = reading.take("value"), reading.take("hob")
    scale = options.scale or default_scale(values, hobs)
    return Log(
        reading.name,
        *to_unit(values, hobs, scale),
        money_values=values,
        money_hobs=hobs,
        scale=scale,
        day_starts=reading.day_starts,
        file_digests=tuple(reading.digests),
        origins=tuple(reading.origins),
        reading_notes=reading.notes,
        warnings=reading.warnings,
        money_features=reading.features,
        segments=reading.segments,
        money_floors=_take_floors(reading),
        joined=tuple(reading.joined),
    )


def assemble_buyer_log(source: Any, options: LogOptions) -> BuyerLog:
    """Read a log in which every auction has an own bid and an outcome."""
    if options.has_bids and options.bidder is None:
        raise UsageError("with one row a bid, give --bidder, whose bids are to be learned from")
    reading = _read_auctions(source, PartOptions.of(options, "buyer"))
    require_outcomes(reading)
    run_checks(reading, AUCTION_CHECKS)
    forget_false_hobs(reading)
    _finish_rows(reading)
    values, bids, hobs = reading.take("value"), reading.take("own_bid"), reading.take("hob")
    won = reading.frame["won"].to_numpy(writable=True)
    planned = None
    if reading.has("planned_bid"):
        planned = reading.take("planned_bid")
        if unplanned := np.count_nonzero(np.isnan(planned)):
            rows = counted(int(unplanned), "row")
            reading.notes.append(f"{rows} without a planned bid taken to have had no jitter")
            planned = np.where(np.isnan(planned), bids, planned)
    reported = np.count_nonzero(~np.isnan(hobs))
    size = f"{counted(len(won), 'bid')}, {np.count_nonzero(won):,} won, {reported:,} with a HOB"
    return BuyerLog(
        reading.name,
        values=values,
        bids=bids,
        won=won,
        hobs=hobs,
        floors=_take_floors(reading),
        planned=planned,
        features=reading.features,
        notes=[size, *reading.notes],
        warnings=reading.warnings,
        day_starts=reading.day_starts,
        segments=reading.segments,
        origins=tuple(reading.origins),
        joined=tuple(reading.joined),
        calendar=_calendar(reading),
    )


def _calendar(reading: Reading) -> FeatureTable | None:
    if not reading.has("time"):
        return None
    hours, weekdays = hours_and_weekdays(reading.numbers("time"), reading.options.timezone)
    return FeatureTable.of({"hour": hours, "weekday": weekdays})


def _read_auctions(source: Any, options: PartOptions) -> Reading:
    """Return one row for each auction, with all amounts in one unit."""
    read = read_with_notices if options.join else read_source
    reading = read(source, options)
    if any("cpm" in reading.column_names.get(role, "").lower() for role in MONEY):
        reading.notes.insert(0, CPM_NOTE)
    if options.drop_repeats and not options.has_bids:  # A repeated bid changes no highest bid.
        _drop_repeats(reading)
    run_checks(reading, SOURCE_CHECKS)
    convert_money(reading)
    run_checks(reading, ROW_CHECKS)
    if options.has_bids:
        group_bids(reading)
    return reading


def _drop_repeats(reading: Reading) -> None:
    if not reading.has("auction_id"):
        raise UsageError(
            "--drop-repeats needs --auction-id-column, since two auctions may have the same amounts"
        )
    is_repeat, label = find_repeats(reading.frame), reading.label("auction_id")
    is_guessed = reading.options.auction_id_column is None
    if is_guessed and not are_auction_ids(reading.frame["auction_id"].filter(~is_repeat)):
        raise UsageError(
            f"many different rows share their {label}, so it may be no auction's id; for"
            " --drop-repeats, name the id with --auction-id-column"
        )
    reading.leave_out(is_repeat, "row", f"with the {label} and the amounts of an earlier row")


def _raise_to_floors(reading: Reading) -> None:
    """Raise each HOB to its floor. A HOB that was not reported stays so."""
    if not reading.has("floor"):
        return
    floors, hobs = reading.numbers("floor"), reading.numbers("hob")
    is_raised = floors > hobs
    reading.notes.append(f"{counted(int(np.count_nonzero(is_raised)), 'HOB')} raised to the floor")
    if without := int(np.count_nonzero(np.isnan(floors))):
        reading.notes.append(f"{counted(without, 'row')} without a floor")
    reading.put("hob", np.where(is_raised, floors, hobs))


def _take_floors(reading: Reading) -> Floats | None:
    return np.nan_to_num(reading.take("floor"), copy=False) if reading.has("floor") else None


def _finish_rows(reading: Reading) -> None:
    """Apply the floors, select and order the rows, and take their days, features and segments."""
    options = reading.options
    _raise_to_floors(reading)
    only_checked = ("auction_id", "currency", "auction_type", "rate")
    reading.frame = reading.frame.drop(only_checked, strict=False)
    if options.only_winnable:
        _keep_winnable(reading)
    if reading.has("time"):
        if not reading.frame["time"].is_sorted():
            reading.notes.append("the rows were put in order of time")
            reading.select_rows(pl.Series(np.argsort(reading.numbers("time"), kind="stable")))
        reading.day_starts = find_day_starts(reading.numbers("time"), options.timezone)
    columns = take_features(reading)
    if reading.has("hint"):
        columns[HINT] = reading.take("hint")
    reading.features = FeatureTable.of(columns)
    if reading.has("segment"):
        reading.segments = categories_of(reading.frame["segment"])
    run_checks(reading, FEATURE_CHECKS)


def _keep_winnable(reading: Reading) -> None:
    is_unwinnable = reading.numbers("value") <= reading.numbers("hob")
    if is_unwinnable.all():
        advice = "".join(f"; {line}" for line in reading.warnings)
        raise UsageError(f"--only-winnable leaves no rows: no value is above its HOB{advice}")
    dropped = counted(int(np.count_nonzero(is_unwinnable)), "row")
    reading.notes.append(f"{dropped} with a value not above the HOB left out")
    reading.select_rows(pl.Series(np.flatnonzero(~is_unwinnable)))
