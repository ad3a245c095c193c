"""Roles: what each column of a log is read for, such as `value`, `hob` or `floor`.

Columns that share a purpose are numbered: `feature:0`, `feature:1`. A column that no option asked
for, but whose name shows that a sanity check can use it, has a role such as `unasked:currency`.
Nothing in such a column can stop a log from being read.
"""

from __future__ import annotations

MONEY = ("value", "hob", "floor", "hint", "bid", "own_bid", "planned_bid")
"""The roles that hold money. `bid` is anyone's bid, in a log with one row a bid."""
AMOUNTS = (*MONEY, "value_factor", "rate")
"""The roles that hold numbers."""
PRICES = ("value", "hob", "bid")
"""The amounts that make a row what it is, which the name of a folder cannot supply."""
NOUNS = {role: role for role in MONEY} | {"hob": "HOB", "own_bid": "own bid"}
"""What a message calls the amount in each role."""
NULL = "\\N"
"""How Hive and SQL dumps write an empty cell."""
NULL_WORDS = ("", NULL, "NULL", "null", "Null", "None", "NaN", "nan", "NA", "N/A", "n/a", "#N/A")
"""These are empty where a number belongs. As a category, NA may be North America."""

_OPTIONS = {"feature": "--feature-columns", "where": "--where", "key": "--on"}
_MAY_BE_EMPTY = {
    *("floor", "hint", "feature", "segment", "where", "bid", "bidder", "own_bid", "planned_bid"),
    *("won", "auction_id", "currency", "auction_type"),
}


def kind_of(role: str) -> str:
    """Return the role without what follows its colon: `feature` for `feature:2`."""
    return role.partition(":")[0]


def unasked(role: str) -> str:
    """Return the role of a column that serves `role` in sanity checks alone."""
    return f"unasked:{role}"


def is_unasked(role: str) -> bool:
    """Return whether the role's column was found by its name, for sanity checks alone."""
    return kind_of(role) == "unasked"


def plain_role(role: str) -> str:
    """Return the role, whether or not it was asked for: `won` for `unasked:won`."""
    return role.removeprefix("unasked:")


def is_label(role: str) -> bool:
    """Return whether the role's cells may hold any text, and not only numbers or times."""
    return role not in AMOUNTS and role != "time"


def option_of(role: str) -> str:
    """Return the flag that names the role's column."""
    kind = kind_of(plain_role(role))
    return _OPTIONS.get(kind, f"--{kind.replace('_', '-')}-column")


def may_be_empty(role: str) -> bool:
    """Return whether a row of a log that is replayed can do without the role's cell."""
    return kind_of(role) in _MAY_BE_EMPTY
