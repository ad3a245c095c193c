"""Outcomes: reading whether a bid won, and finding the HOBs that do not fit."""

from __future__ import annotations

import re

import polars as pl

from fpa_gym.logs.names import LOSS_NAME, core_name, vague_matches
from fpa_gym.logs.roles import NULL_WORDS

SPELLINGS = "1 or 0, true or false, yes or no, won or lost"

_YES = ("1", "true", "t", "yes", "y")
_NO = ("0", "false", "f", "no", "n")
_WON = ("won", "win", "winner", "w", "awarded", "bid won")
_LOST = ("lost", "loss", "lose", "loser", "l", "outbid")
_NO_LOSS_REASON = ("none", "-")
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
        is_empty = labels.is_in(NULL_WORDS).fill_null(True)
        return words.is_in([*_NO, *_WON, *_NO_LOSS_REASON]).set(is_empty, None)
    outcomes = dict.fromkeys((*_YES, *_WON), True) | dict.fromkeys((*_NO, *_LOST), False)
    return words.replace_strict(outcomes, default=None, return_dtype=pl.Boolean)


def without_doubtful_numbers(labels: pl.Series, column_name: str) -> pl.Series:
    """Return a column that no option named, without its 0s and 1s if they may be no outcomes."""
    if "rank" in column_name.lower():
        is_doubtful = "0" in labels  # A rank of 1 is a win, unless ranks count from 0.
    elif vague_matches([column_name], "won"):
        is_doubtful = True  # A status of 1 could mean anything.
    elif is_loss_column(column_name):
        is_doubtful = False
    else:  # A `winning_bid` may hold prices, of which some are 1.
        numbers = labels.cast(pl.Float64, strict=False)
        is_doubtful = ((numbers > 0) & (numbers != 1)).any()
    return labels.replace(["0", "1", "true", "false"], None) if is_doubtful else labels


def is_unrelated_to_prices(frame: pl.DataFrame) -> bool:
    """Return whether the bids that reached their HOBs "won" about as often as the others did."""
    rows = frame.filter(pl.col("hob") > 0, pl.col("hob", "own_bid").is_not_nan())
    won = rows["won"].fill_null(False).to_numpy()
    has_reached = (rows["own_bid"] >= rows["hob"]).to_numpy()
    reached, missed = won[has_reached], won[~has_reached]
    return min(len(reached), len(missed)) >= 30 and abs(reached.mean() - missed.mean()) < 0.15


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
    won = _won_or_reached_hob(frame)
    is_tie = ((hob - bid).abs() <= 1e-9 * bid) & (bid > 0)
    echoes = pl.lit(False)
    for side in (won, ~won):
        ties, reported = (is_tie & side).sum(), (side & (hob > 0)).sum()
        echoes |= is_tie & side & (ties >= _FEWEST_TIES) & (ties > reported / 2)
    return frame.select(echoes.fill_null(False)).to_series()


def placeholders(frame: pl.DataFrame) -> pl.Series:
    """Mark the HOBs that stand for "unknown": 0 on every win, or one high number on every loss.

    The HOBs of the other outcome must vary, since a market may truly have only a few prices.
    """
    hob, won = pl.col("hob").fill_nan(None), _won_or_reached_hob(frame)
    on_wins, on_losses = hob.filter(won).drop_nulls(), hob.filter(~won).drop_nulls()
    wins_are_zero = (on_wins.len() >= 20) & (on_wins.max() == 0) & (on_losses.n_unique() >= 10)
    losses_are_alike = (on_losses.len() >= 20) & (on_losses.n_unique() == 1)
    losses_are_high = (on_losses.min() > 2 * on_wins.max()) & (on_wins.n_unique() >= 10)
    marks = pl.when(won).then(wins_are_zero).when(~won).then(losses_are_alike & losses_are_high)
    return frame.select((marks & hob.is_not_null()).fill_null(False)).to_series()


def _won_or_reached_hob(frame: pl.DataFrame) -> pl.Expr:
    """Return each row's outcome; where the log states none, whether the own bid reached the HOB."""
    stated = pl.col("won") if "won" in frame else pl.lit(None, pl.Boolean)
    if "own_bid" not in frame:
        return stated
    return pl.coalesce(stated, pl.col("hob").fill_nan(None) <= pl.col("own_bid").fill_nan(None))
