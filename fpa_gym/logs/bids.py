"""From one row a bid to one row an auction."""

from __future__ import annotations

import polars as pl

from fpa_gym.logs.money import apply_factor
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import kind_of
from fpa_gym.logs.rows import BAD, RECORD
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, quoted


def group_bids(reading: Reading, options: LogOptions) -> bool:
    """Returns whether the bidder's own bids stand in for its values."""
    bids, notes = reading.frame, reading.notes
    keys = [role for role in bids.columns if kind_of(role) == "auction"] or [RECORD]
    stands_in, count, empty = "value" not in bids, bids.height, bids["bid"].is_nan().sum()
    values = bids["bid" if stands_in else "value"].to_numpy()
    if "value_factor" in bids:
        values = apply_factor(values, bids.drop_in_place("value_factor").to_numpy())
    bids = bids.with_columns(value=pl.Series(values))
    auctions = reading.frame = _grouped(bids, keys, options.bidder is not None)
    del bids
    notes.append(f"{counted(count, 'row')} of bids form {counted(auctions.height, 'auction')}")
    if empty:
        notes.append(f"{counted(int(empty), 'row')} without an amount taken as no bid")
    if options.bidder is not None:
        if not auctions["bidder"].any():
            others = listed(list(reading.rows.examples["bidder"])) or "nobody"
            raise UsageError(
                f"--bidder {quoted(options.bidder)} has no bid; the bidders include {others}"
            )
        _leave_out(reading, ~pl.col("bidder"), f"in which {quoted(options.bidder)} took no part")
    # Without its bad bid, an auction's HOB could be too low.
    _leave_out(reading, pl.col(BAD), "with a bad row")
    if stands_in:
        _leave_out(reading, pl.col("value").is_null(), "without an amount of its own")
        notes.append(
            "its highest own bid stands in for the value, so a surplus is what it could have saved;"
            " --value-column gives true values"
        )
    lacking = pl.col("value").is_null()
    if (gaps := reading.frame.filter(lacking)).height and not options.skip_bad_rows:
        first = (
            f"the auction {quoted(gaps[keys[0]][0])}"
            if keys != [RECORD]
            else f"record {gaps[RECORD][0] & 2**32 - 1}"
        )
        raise UsageError(
            f"{first} has no value, or no factor for it; --skip-bad-rows skips such auctions"
        )
    _leave_out(reading, lacking, "without a value")
    if not reading.frame.height:
        raise UsageError(f"no auction is left: {'; '.join(notes)}")
    if not stands_in and (
        varying := reading.frame.select((pl.col("least") < pl.col("value")).sum()).item()
    ):
        reading.warnings.append(
            f"values differ within {counted(varying, 'auction')}; the highest was taken"
        )
    if auctions.height == count > 1:
        reading.warnings.append("every auction has a single bid; check --auction-column")
    reading.frame = reading.frame.drop(*keys, BAD, "bidder", "least", strict=False)
    reading.frame = reading.frame.with_columns(pl.col(pl.Float64).fill_null(float("nan")))
    return stands_in


def _grouped(bids: pl.DataFrame, keys: list[str], has_bidder: bool) -> pl.DataFrame:
    """Values and features come from the bidder's own rows: a rival's could give its bid away."""
    own = pl.col("bidder") if has_bidder else pl.lit(True)
    rows = bids.lazy().with_columns(pl.col(pl.Float64).fill_nan(None))
    value = pl.when(own).then("value")
    rows = rows.with_columns(value=value, hob=pl.when(~own if has_bidder else own).then("bid"))
    columns = [pl.col("value", "hob", BAD).max(), pl.col("value").min().alias("least")]
    for role in bids.columns:
        if role in ("bidder", "floor"):
            columns.append(pl.col(role).max())
        elif role == "time":
            columns.append(pl.col(role).min())
        elif kind_of(role) in ("feature", "hint", "segment"):
            rows = rows.with_columns(pl.when(own).then(role).alias(role))
            columns.append(pl.col(role).first(ignore_nulls=True))
    auctions = rows.group_by(keys, maintain_order=True).agg(columns).collect()
    return auctions.with_columns(pl.col("hob").fill_null(0.0))


def _leave_out(reading: Reading, which: pl.Expr, reason: str) -> None:
    kept = reading.frame.filter(~which)
    if gone := reading.frame.height - kept.height:
        reading.notes.append(f"{counted(gone, 'auction')} {reason} left out")
    reading.frame = kept
