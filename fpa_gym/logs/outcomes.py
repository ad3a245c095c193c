"""Outcomes: reading whether a bid won, and finding the HOBs that do not fit."""

from __future__ import annotations

import polars as pl

_WON = ("1", "true", "t", "yes", "y", "won", "win", "winner", "w", "awarded")
_LOST = ("0", "false", "f", "no", "n", "lost", "loss", "lose", "loser", "l", "outbid")
_OUTCOMES = dict.fromkeys(_WON, True) | dict.fromkeys(_LOST, False)
SPELLINGS = "1 or 0, true or false, yes or no, won or lost"
_FEWEST_TIES = 5


def parse_outcomes(labels: pl.Series) -> pl.Series:
    """Return true for a win, false for a loss, and null for any other cell."""
    words = labels.str.to_lowercase().str.replace(r"^([01])[.,]0+$", "$1")
    return words.replace_strict(_OUTCOMES, default=None, return_dtype=pl.Boolean)


def contradictions(frame: pl.DataFrame) -> pl.DataFrame:
    """Mark the rows whose HOB cannot be true, in the columns `lost_above` and `won_below`.

    A bid above both the HOB and the floor cannot lose, and a bid below the HOB cannot win.
    Without own bids, only a HOB of 0 on a loss is known to be wrong.
    """
    hob, won = pl.col("hob").fill_nan(None), pl.col("won")
    floor = pl.col("floor").fill_nan(None).fill_null(0.0) if "floor" in frame else pl.lit(0.0)
    if "own_bid" in frame:
        bid = pl.col("own_bid").fill_nan(None)
        marks = {"lost_above": ~won & (hob < bid) & (floor < bid), "won_below": won & (hob > bid)}
    else:
        marks = {"lost_above": ~won & (hob == 0) & (floor == 0), "won_below": pl.lit(False)}
    return frame.select(**marks).fill_null(False)


def echoes_of_own_bid(frame: pl.DataFrame) -> pl.Series:
    """Mark the rows whose HOB equals the own bid, where ties are too common to be true.

    Wins and losses are judged apart: on a win, the price paid is the own bid, and on a loss the
    second-highest bid often is.
    """
    hob, bid = pl.col("hob").fill_nan(None), pl.col("own_bid").fill_nan(None)
    won = pl.col("won") if "won" in frame else hob <= bid
    is_tie = ((hob - bid).abs() <= 1e-9 * bid) & (bid > 0)
    echoes = pl.lit(False)
    for side in (won, ~won):
        ties, reported = (is_tie & side).sum(), (side & (hob > 0)).sum()
        echoes |= is_tie & side & (ties >= _FEWEST_TIES) & (ties > reported / 2)
    return frame.select(echoes.fill_null(False)).to_series()
