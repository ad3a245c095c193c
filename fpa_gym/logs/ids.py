"""Auction ids: comparing them however they are stored, and finding the rows that repeat."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from fpa_gym.logs.roles import MONEY

ROUNDED_ID = r"^[0-9](\.[0-9]+[eE]\+?|[eE]\+)[0-9]{2}$"
"""How a long id looks once a spreadsheet or a column of floats has dropped its last digits."""


def without_nulls(ids: pl.Series) -> pl.Series:
    """Return the ids with null for the word NULL, which a database writes for a missing one."""
    return ids.replace(["NULL", "null"], None)


def plain_ids(labels: pl.Series) -> pl.Series:
    """Return the ids without the zeros that a number loses: `007` and `7.00` become `7`."""
    labels = without_nulls(labels)
    if not (labels.str.starts_with("0") | labels.str.ends_with("00")).any():
        return labels
    return labels.str.replace(r"^0*([0-9]+?)(\.0+)?$", "$1")


def hash_ids(columns: Sequence[pl.Series]) -> pl.Series:
    """Return 64 bits for each row's ids, which take far less memory than text; null for none."""
    joined = pl.select(pl.concat_str([pl.lit(ids) for ids in columns], separator="\0")).to_series()
    return joined.hash().set(joined.is_null(), None)


def find_repeats(frame: pl.DataFrame) -> pl.Series:
    """Mark each row that has the auction id, the amounts and the outcome of an earlier row.

    Times are not compared, since a notice that is sent again is logged later.
    """
    ids = frame["auction_id"]
    if ids.n_unique() == len(ids):
        return pl.repeat(False, len(ids), eager=True)
    compared = [role for role in ("auction_id", "won", *MONEY) if role in frame]
    is_first = frame.select(compared).hash_rows().is_first_distinct()
    return ~is_first & ids.is_not_null()


def are_auction_ids(ids: pl.Series) -> bool:
    """Return whether most of the ids differ, as those of a campaign or an ad unit do not."""
    return ids.drop_nulls().n_unique() > ids.count() / 2
