"""Outcomes: reading whether a bid won, and finding the HOBs that do not fit."""

from __future__ import annotations

import re

import polars as pl

from fpa_gym.logs.names import LOSS_NAME, core_name
from fpa_gym.logs.roles import NULL_WORDS

SPELLINGS = "1 or 0, true or false, yes or no, won or lost"

_YES = ("1", "true", "t", "yes", "y")
_NO = ("0", "false", "f", "no", "n")
_WON = ("won", "win", "winner", "w", "awarded", "bid won")
_LOST = ("lost", "loss", "lose", "loser", "l", "outbid")
_FEWEST_TIES = 5


def is_loss_column(name: str) -> bool:
    """Return whether a column of outcomes is named for losses, as `loss_reason` is."""
    return bool(re.fullmatch(f"{LOSS_NAME}|.*rejectionreason", core_name(name)))


def parse_outcomes(labels: pl.Series, column_name: str) -> pl.Series:
    """Return true for a win, false for a loss, and null for any other cell.

    In a column such as `lost` or `loss_reason`, 0 and "no" are wins, and any reason is a loss.
    """
    words = labels.str.to_lowercase().str.replace(r"^([01])[.,]0+$", "$1")
    if is_loss_column(column_name):
        return words.is_in([*_NO, *_WON]).set(labels.is_in(NULL_WORDS).fill_null(True), None)
    outcomes = dict.fromkeys((*_YES, *_WON), True) | dict.fromkeys((*_NO, *_LOST), False)
    return words.replace_strict(outcomes, default=None, return_dtype=pl.Boolean)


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
