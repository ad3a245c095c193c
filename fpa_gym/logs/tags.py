"""Lists of tags, such as audience segments: telling them from other text, and splitting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from fpa_gym.auction import Categories
from fpa_gym.logs.roles import NULL_WORDS

LIST_MARK = "\x1f"
"""Stands before each element of an array, when a reader hands the array over as text."""
_SEPARATORS = (",", "|", ";", " ")
_RARE_SEPARATORS = (":", "/", "^")
"""These separate tags only under `--tag-columns`, since times and paths hold them too."""
_BRACKETED = r"^(\[[^\[\]{}]*\]|\{[^:]*\})$"
_QUOTED_LIST = r"""^\[\s*["'].*["']\s*\]$"""
_SAMPLE = 5000


@dataclass(frozen=True)
class Tags:
    """A column in which each cell is a list of tags.

    Args:
        lists: The column with each distinct list as a category.
        members: A row for each `tag` of each list, with the list's `code` among the categories.
        names: All tags, the commonest first.
    """

    lists: Categories
    members: pl.DataFrame
    names: list[str]

    def feature(self, tag: str) -> Categories:
        """Return whether each row has the tag, as the categories "false" and "true"."""
        has_tag = np.zeros(len(self.lists.labels) + 1, np.int32)  # The last is for an empty cell.
        has_tag[self.members.filter(tag=tag)["code"].to_numpy()] = 1
        return Categories(has_tag[self.lists.codes], ["false", "true"])


def split_tags(lists: Categories, separator: str) -> Tags:
    """Split each label of a column into its tags."""
    members = _members(pl.Series(lists.labels, dtype=pl.String), separator)
    members = members.select("code", "tag").unique(maintain_order=True)
    rows = np.bincount(lists.codes[lists.codes >= 0], minlength=len(lists.labels))
    counts = members.with_columns(rows=rows[members["code"].to_numpy()]).group_by("tag").sum()
    names = counts.sort("rows", "tag", descending=[True, False])["tag"].to_list()
    return Tags(lists, members, names)


def find_separator(labels: pl.Series, insist: bool = False) -> str | None:
    """Return what separates the tags in these distinct labels, or None if they are no lists."""
    if labels.str.contains(f"^{LIST_MARK}|{_QUOTED_LIST}").any():
        return ","
    labels = labels.head(_SAMPLE)
    labels = labels.filter(~labels.is_in(NULL_WORDS))
    marks = (*_SEPARATORS, *_RARE_SEPARATORS) if insist else _SEPARATORS
    present = [mark for mark in marks if labels.str.contains(mark, literal=True).any()]
    if present and (insist or labels.str.contains(_BRACKETED).all()):
        return present[0]
    return next((mark for mark in present if _are_tags(labels, mark)), None)


def _members(labels: pl.Series, separator: str) -> pl.DataFrame:
    """Return a row for each tag of each label: the label's `code`, the `tag` and its `position`."""
    label = pl.col("tag")
    inside = label.str.replace(r"^[\[{](.*)[\]}]$", "$1")
    # The elements of an array, and those in quotes, may themselves hold the separator.
    marked = (
        pl.when(label.str.starts_with(LIST_MARK))
        .then(label)
        .when(label.str.contains(_QUOTED_LIST))
        .then(inside.str.replace_all(r"""["'][,\s]+["']""", LIST_MARK))
        .otherwise(inside.str.replace_all(separator, LIST_MARK, literal=True))
    )
    lists = labels.rename("tag").to_frame().with_row_index("code").filter(~labels.is_in(NULL_WORDS))
    lists = lists.with_columns(tag=marked.str.split(LIST_MARK))
    members = lists.with_columns(position=pl.int_ranges(pl.col("tag").list.len()))
    members = members.explode("tag", "position", empty_as_null=True)
    return members.with_columns(pl.col("tag").str.strip_chars(" '\"")).filter(pl.col("tag") != "")


def _are_tags(labels: pl.Series, separator: str) -> bool:
    """Return whether the parts of the labels behave like tags.

    A tag turns up at any position of a list, and only once in it. The parts of "Paris, France",
    of a user agent or of the number 12,050 do not.
    """
    members = _members(labels, separator)
    tags = members["tag"]
    are_digits = tags.str.contains("^[0-9]+$").all()
    if members.filter(pl.col("position") > 0)["code"].n_unique() < 3:
        return False
    if tags.str.contains("[()]").any() or (separator == " " and not are_digits):
        return False
    if members.n_unique(["code", "tag"]) < 0.98 * members.height:
        return False
    lengths = tags.str.len_chars()
    if are_digits and lengths.max() == 3 and tags.str.contains("^0..$").any():
        return False  # Such zeros follow a thousands separator.
    # Ids of one width, in lists of varying length, need not recur to be tags.
    are_ids = are_digits and lengths.n_unique() == 1 and lengths[0] > 1
    if are_ids and len(labels) >= 10 and members["code"].unique_counts().n_unique() > 2:
        return True
    moves = members.select(pl.col("position").n_unique().over("tag") > 1).to_series()
    return moves.sum() >= len(moves) / 2 and (are_digits or len(labels) > tags.n_unique())
