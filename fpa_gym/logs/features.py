"""Taking a log's feature columns as categories or as numbers."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from fpa_gym.auction import Categories, Floats
from fpa_gym.auction.features import HINT, Column
from fpa_gym.logs.amounts import parse_amounts
from fpa_gym.logs.columns import as_index
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import NULL_WORDS
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, quoted

_ID_NAME = re.compile(r"(^|[\W_])(?i:id|code)$|[a-z0-9](Id|ID)$")


def take_features(reading: Reading, options: LogOptions) -> dict[str, Column]:
    """By the names that were asked for. Notes say how each column was taken."""
    columns: dict[str, Column] = {}
    taken: dict[str, list[str]] = {"categories": [], "numbers": []}
    for at, asked in enumerate(options.features):
        name = str(asked) if as_index(asked) is None else reading.column_names[f"feature:{at}"]
        if name in (*columns, HINT):
            raise UsageError(f"the feature {quoted(name)} is named twice, or is for --hint-column")
        column, why = categories_of(reading.frame.drop_in_place(f"feature:{at}")), ""
        columns[name] = column
        if asked not in options.category_columns:
            labels = pl.Series(column.labels, dtype=pl.String)
            numbers = _numbers(labels, options, asked in options.number_columns)
            unread = labels.filter(np.isnan(numbers) & ~labels.is_in(NULL_WORDS).to_numpy())
            why = "" if asked in options.number_columns else _why_no_number(name, labels, unread)
            if asked in options.number_columns and len(unread):
                reading.warnings.append(
                    f"{counted(len(unread), 'text')} in {quoted(name)}, such as"
                    f" {quoted(unread[0])}, could not be read as numbers, and count as empty"
                )
            if asked in options.number_columns or not (why or len(unread)):
                columns[name] = np.append(numbers, np.nan)[column.codes]
        taken["categories" if columns[name] is column else "numbers"].append(quoted(name) + why)
    others = {"categories": "--number-columns", "numbers": "--category-columns"}
    for kind, names in taken.items():
        if names:
            reading.notes.append(
                f"features taken as {kind}: {', '.join(names)} ({others[kind]} overrules)"
            )
    return columns


def categories_of(text: pl.Series) -> Categories:
    labels = text.drop_nulls().unique(maintain_order=True)
    codes = text.cast(pl.Enum(labels)).to_physical().cast(pl.Int32).fill_null(-1)
    return Categories(codes.to_numpy(writable=True), labels.to_list())


def _numbers(labels: pl.Series, options: LogOptions, insist: bool) -> Floats:
    marks = [options.decimal] if options.decimal else [".", ","]
    if (
        not insist
        and len(labels) > 1000
        and np.isnan(_numbers(labels.head(1000), options, True)).all()
    ):
        return np.full(len(labels), np.nan)  # spares reading a million ids
    readings = [
        np.where(np.abs(own) < 1e300, own, np.nan)
        for own in (parse_amounts(labels, mark) for mark in marks)
    ]
    return min(readings, key=lambda numbers: np.count_nonzero(np.isnan(numbers)))


def _why_no_number(name: str, labels: pl.Series, unread: pl.Series) -> str:
    """Nothing for plain text, which needs no reason."""
    if len(unread):
        return f" (as {quoted(unread[0])} is no number)" if 10 * len(unread) <= len(labels) else ""
    if _ID_NAME.search(name):
        return " (named like an id)"
    return " (written like a code)" if labels.str.contains("^0[0-9]+$").any() else ""
