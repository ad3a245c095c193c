"""Making a buyer's rows fit to learn from: each has a bid and an outcome, and no false HOB."""

from __future__ import annotations

import numpy as np
import polars as pl

from fpa_gym.logs.outcomes import (
    SPELLINGS,
    contradictions,
    echoes_of_own_bid,
    is_loss_column,
    placeholders,
)
from fpa_gym.logs.reading import Reading
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted

_FEWEST_FALSE_ZEROS = 5


def require_outcomes(reading: Reading) -> None:
    """Give every row an outcome, or refuse the log or leave the row out."""
    if not reading.has("hob"):
        reading.put("hob", np.full(reading.frame.height, np.nan))
    if reading.options.has_bids:
        _outcomes_from_rival_bids(reading)
    won = reading.frame["won"]
    if empty := won.null_count():
        if won.any() and won.all():  # An outer join of bids with wins leaves the losses empty.
            reading.notes.append(f"{counted(empty, 'row')} without an outcome counted as lost")
            reading.put("won", won.fill_null(False))
        elif not won.any() and is_loss_column(reading.column_names.get("won", "")):
            reading.notes.append(f"{counted(empty, 'row')} without a loss reason counted as won")
            reading.put("won", won.fill_null(True))
        elif reading.options.skip_bad_rows and empty < len(won):
            reading.leave_out(won.is_null(), "row", "without an outcome")
        else:
            raise UsageError(
                f"{empty:,} of {counted(len(won), 'row')} have no outcome ({SPELLINGS});"
                " --skip-bad-rows skips such rows"
            )
    lost_bids = reading.frame["own_bid"].filter(~reading.frame["won"])
    if len(lost_bids) >= 5 and lost_bids.max() == 0:
        raise UsageError(
            "every lost row has a bid of 0, so the column holds the price paid;"
            " give --own-bid-column the bid that was made, on wins and losses alike"
        )


def forget_false_hobs(reading: Reading) -> None:
    """Take the HOBs that the sanity checks have warned of as not reported."""
    frame = reading.frame
    marks = contradictions(frame)
    is_false = marks["lost_above"] | marks["won_below"]
    if not reading.options.has_bids:  # Where rivals' bids are listed, every HOB was observed.
        is_false |= echoes_of_own_bid(frame) | placeholders(frame)
        zero_wins = (frame["won"] & (frame["hob"] == 0)).fill_null(False)
        if zero_wins.any() and _zero_means_unknown(frame, marks["lost_above"]):
            is_false |= zero_wins
            reading.notes.append(
                f"a HOB of 0 on {counted(int(zero_wins.sum()), 'won row')} taken as not reported,"
                " since 0 stands for unknown on losses"
            )
    # A bid under the floor may truly have had no rival, but its 0 is as likely to mean "none".
    is_false |= ~frame["won"] & (frame["hob"] == 0) & (frame["own_bid"] > 0)
    reading.put("hob", frame["hob"].set(is_false.fill_null(False), np.nan))


def _zero_means_unknown(frame: pl.DataFrame, lost_above_hob: pl.Series) -> bool:
    """Return whether more bids lost to a HOB of 0 than a few faulty rows would explain."""
    false_zeros = (lost_above_hob & (frame["hob"] == 0)).sum()
    losses = (~frame["won"]).sum()
    return bool(false_zeros >= max(_FEWEST_FALSE_ZEROS, losses / 100))


def _outcomes_from_rival_bids(reading: Reading) -> None:
    """In a log of everyone's bids, a bid won if it reached the HOB, unless a column says so."""
    reading.leave_out(pl.col("own_bid").is_null(), "auction", "without an own bid")
    if not reading.frame.height:
        raise UsageError("--bidder has no bid with an amount")
    to_beat = pl.max_horizontal(reading.roles("hob", "floor"))
    won = pl.col("own_bid") >= to_beat
    if reading.has("won"):
        won = pl.col("won").fill_null(won)
    reading.frame = reading.frame.with_columns(won=won)
