"""What a column is read for. Where several share a purpose, they are `feature:0`, `feature:1`."""

from __future__ import annotations

AMOUNTS = ("value", "hob", "floor", "hint", "bid", "value_factor")
PRICES = ("value", "hob", "bid")
SUSPECT = "suspect"
"""An auction's id that was not asked for. It shows whether rows are really bids."""
NULL = "\\N"
"""How Hive and SQL dumps write an empty cell."""
NULL_WORDS = ("", NULL, "NULL", "null", "Null", "None", "NaN", "nan", "NA", "N/A", "n/a", "#N/A")
"""These are empty where a number belongs. As a category, NA may be North America."""

_OPTIONS = {"feature": "--feature-columns", "where": "--where"}


def kind_of(role: str) -> str:
    return role.partition(":")[0]


def is_label(role: str) -> bool:
    return role not in AMOUNTS and role != "time"


def option_of(role: str) -> str:
    return _OPTIONS.get(kind_of(role), f"--{kind_of(role).replace('_', '-')}-column")


def may_be_empty(role: str) -> bool:
    return kind_of(role) in ("floor", "hint", "feature", "segment", "where", "bid", "bidder")
