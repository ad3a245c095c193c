"""Turning a log with one row a bid into one with one row an auction."""

from __future__ import annotations

import polars as pl

from fpa_gym.logs.names import matches
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.rows import BAD, RECORD
from fpa_gym.logs.sources import RECORDS_PER_FILE
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, quoted


def auction_keys(reading: Reading) -> list[str]:
    """Return the columns of the frame that together name a bid's auction."""
    keys = reading.roles("auction")
    names = [reading.column_names[key] for key in keys]
    # Ad units have the same names on every page, so alone they only split a record.
    if reading.has(RECORD) and all(matches([name], "ad_unit", None) for name in names):
        return [RECORD, *keys]
    return keys


def group_bids(reading: Reading) -> None:
    """Replace the bids by their auctions, each with a value and the highest rival bid as HOB."""
    options, notes = reading.options, reading.notes
    keys = auction_keys(reading)
    bids = reading.frame.height
    empty = int(reading.frame["bid"].is_nan().sum())
    reading.frame = _grouped(reading, keys)
    auctions = reading.frame.height
    notes.append(f"{counted(bids, 'row')} of bids form {counted(auctions, 'auction')}")
    if empty:
        notes.append(f"{counted(empty, 'row')} without an amount taken as no bid")
    if options.bidder is not None:
        bidder = quoted(options.bidder)
        if not reading.frame["bidder"].any():
            others = listed(reading.rows.examples["bidder"]) or "nobody"
            raise UsageError(f"--bidder {bidder} has no bid; the bidders include {others}")
        reading.leave_out(~pl.col("bidder"), "auction", f"in which {bidder} took no part")
    # Without its bad bid, an auction's HOB could be too low.
    reading.leave_out(pl.col(BAD), "auction", "with a bad row")
    _require_values(reading, keys)
    if not reading.frame.height:
        raise UsageError(f"no auction is left: {'; '.join(notes)}")
    if auctions == bids > 1:
        reading.warnings.append("every auction has a single bid; check --auction-column")
    reading.frame = reading.frame.drop(*keys, BAD, "bidder", "least_value", strict=False)


def _require_values(reading: Reading, keys: list[str]) -> None:
    """Leave out or refuse the auctions that have no value, and warn of those with several."""
    lacks_value = pl.col("value").is_null()
    if "value" not in reading.column_names:
        reading.leave_out(lacks_value, "auction", "without an amount of its own")
        reading.notes.append(
            "its highest own bid stands in for the value, so a surplus is what it could have saved;"
            " --value-column gives true values"
        )
        return
    lacking = reading.frame.filter(lacks_value)
    if lacking.height and not reading.options.skip_bad_rows:
        if RECORD in keys:
            first = f"record {lacking[RECORD][0] % RECORDS_PER_FILE}"
        else:
            first = f"the auction {quoted(lacking[keys[0]][0])}"
        raise UsageError(
            f"{first} has no value, or no factor for it; --skip-bad-rows skips such auctions"
        )
    reading.leave_out(lacks_value, "auction", "without a value")
    if varying := int((reading.frame["least_value"] < reading.frame["value"]).sum()):
        reading.warnings.append(
            f"values differ within {counted(varying, 'auction')}; the highest was taken"
        )


def _grouped(reading: Reading, keys: list[str]) -> pl.DataFrame:
    """Return one row for each auction, in the order of their first bids.

    The value and the features come from the bidder's own rows, since a rival's could give its
    bid away. Without `--bidder`, every row counts both as an own row and as a rival's.
    """
    is_own = pl.col("bidder") if reading.has("bidder") else pl.lit(True)
    competes = ~is_own if reading.has("bidder") else pl.lit(True)
    highest = ["value", "hob", BAD]
    cells = {"value": pl.when(is_own).then("value")}
    if reading.has("floor"):
        # Each buyer may have a floor of its own, and a bid under its floor did not compete.
        competes &= (pl.col("bid") >= pl.col("floor")).fill_null(True)
        cells["own_floor"] = pl.when(is_own).then("floor")
        highest += ["floor", "own_floor"]
    cells["hob"] = pl.when(competes).then("bid")
    if reading.has("bidder"):
        highest.append("bidder")
    if reading.options.purpose == "buyer":
        for role, source in (("own_bid", "bid"), ("planned_bid", "planned_bid"), ("won", "won")):
            if reading.has(source):
                cells[role] = pl.when(is_own).then(source)
                highest.append(role)
    columns = [pl.col(highest).max(), pl.col("value").min().alias("least_value")]
    if reading.has("time"):
        columns.append(pl.col("time").min())
    for role in reading.roles("feature", "hint", "segment"):
        cells[role] = pl.when(is_own).then(role)
        columns.append(pl.col(role).first(ignore_nulls=True))

    bids = (
        reading.frame.lazy().with_columns(pl.col(pl.Float64).fill_nan(None)).with_columns(**cells)
    )
    auctions = bids.group_by(keys, maintain_order=True).agg(columns)
    if reading.has("floor"):
        auctions = auctions.with_columns(floor=pl.coalesce("own_floor", "floor")).drop("own_floor")
    return auctions.with_columns(pl.col("hob").fill_null(0.0)).collect()
