"""Deciding whether each of a log's feature columns holds numbers, categories, tags or times."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import polars as pl

from fpa_gym.auction import Categories, Floats
from fpa_gym.auction.features import HINT, MOST_FEATURES, TOO_LARGE, Column
from fpa_gym.logs.advice import as_typed
from fpa_gym.logs.amounts import parse_amounts
from fpa_gym.logs.columns import as_index
from fpa_gym.logs.feature_cells import CODE, ID_NAME, numbers_role
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import NULL_WORDS
from fpa_gym.logs.table import Cells
from fpa_gym.logs.tags import LIST_MARK, Tags, find_separator, split_tags
from fpa_gym.logs.times import hours_and_weekdays
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, quoted

_MISSING = (
    r"(?i)^[(<\[]?(|-+|[–—?._]+|n[./]?[ad]\.?|unk|unknown|missing|none|null|nil|nan|undefined"
    r"|empty|blank|no.?data|not.?(set|available|applicable|measured)|unmeasur\w+|#\S+[!?])[)>\]]?$"
)
"""Marks that stand for a missing number."""
_TIMESTAMP = r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}[T ][0-9]{1,2}:[0-9]{2}"
_OVERRULING = {
    "categories": "--number-columns",
    "numbers": "--category-columns",
    "tags": "--category-columns",
    "the hour and the weekday": "--category-columns",
}
"""For each way to take a column, an option that takes it otherwise."""


class _Taken(NamedTuple):
    """A feature, and the reason for its kind where that is not plain to see."""

    column: Column | Tags
    reason: str = ""


def take_features(reading: Reading) -> dict[str, Column]:
    """Move the features out of the frame, by their names. Notes say how each was taken."""
    taken: dict[str, Column | Tags] = {}
    kinds: dict[str, list[str]] = defaultdict(list)
    for position, asked in enumerate(reading.options.features):
        role = f"feature:{position}"
        name = str(asked) if as_index(asked) is None else reading.column_names[role]
        if name in (*taken, HINT):
            raise UsageError(f"the feature {quoted(name)} is named twice, or is for --hint-column")
        if _is_the_time(reading, role, asked):
            hours, weekdays = hours_and_weekdays(reading.numbers("time"), reading.options.timezone)
            taken |= {f"{name}.hour": hours, f"{name}.weekday": weekdays}
            kinds["the hour and the weekday"].append(quoted(name))
            continue
        taken[name], reason = _take(reading, role, asked, name)
        kind = {Categories: "categories", Tags: "tags"}.get(type(taken[name]), "numbers")
        kinds[kind].append(quoted(name) + (f" ({reason})" if reason else ""))
    for kind, option in _OVERRULING.items():
        if kinds[kind]:
            names = ", ".join(kinds[kind])
            reading.notes.append(f"features taken as {kind}: {names} ({option} overrules)")
    return _with_a_feature_for_each_tag(reading, taken)


def categories_of(text: pl.Series) -> Categories:
    """Return a column of text as categories, with its labels in the order of first appearance."""
    labels = text.drop_nulls().unique(maintain_order=True).cast(pl.String)
    codes = text.cast(pl.Enum(labels)).to_physical().cast(pl.Int32).fill_null(-1)
    return Categories(codes.to_numpy(writable=True), labels.to_list())


def _is_the_time(reading: Reading, role: str, asked: str | int) -> bool:
    options = reading.options
    is_typed = asked in (*options.category_columns, *options.number_columns, *options.tag_columns)
    return not is_typed and reading.column_names[role] == reading.column_names.get("time")


def _take(reading: Reading, role: str, asked: str | int, name: str) -> _Taken:
    """Move one feature out of the frame, as the options say or else as its cells suggest."""
    text = reading.frame.drop_in_place(role)
    floats = None
    if reading.has(numbers_role(role)):
        floats = reading.take(numbers_role(role))
    categories = categories_of(text)
    labels = pl.Series(categories.labels, dtype=pl.String)
    options = reading.options
    if asked in options.category_columns:
        return _Taken(categories)
    if asked in options.tag_columns:
        return _Taken(split_tags(categories, find_separator(labels, insist=True) or ","))
    is_number = asked in options.number_columns
    if not is_number and role in reading.category_roles:
        return _Taken(categories, "stored as such")

    numbers = _parse_numbers(labels, reading, is_number)
    is_missing = labels.is_in(NULL_WORDS) | labels.str.contains(_MISSING)
    unread = labels.filter(np.isnan(numbers) & ~is_missing.to_numpy())
    if not is_number and floats is None:
        has_decimal_commas = (options.decimal or reading.decimal) == "," and not len(unread)
        if not has_decimal_commas and (separator := find_separator(labels)):
            return _Taken(split_tags(categories, separator))
    reason = None if is_number else _why_categories(name, labels, numbers, unread, floats)
    if reason is not None:
        if len(labels) > 50 and labels.head(50).str.contains(_TIMESTAMP).all():
            reading.warnings.append(
                f"{quoted(name)} has a category for each moment; with"
                f" {as_typed('--time-column', name)} it gives the hour and the weekday"
            )
        if floats is not None:
            categories = categories_of(Cells(text.cast(pl.String), floats).labels())
        return _Taken(categories, reason)

    if len(unread):
        reading.warnings.append(
            f"{counted(len(unread), 'text')} in {quoted(name)}, such as"
            f" {quoted(unread[0])}, could not be read as numbers, and count as empty"
        )
    column = np.append(numbers, np.nan)[categories.codes]
    if floats is not None:
        np.copyto(column, floats, where=~np.isnan(floats))
    marks = labels.filter(is_missing).to_list()
    return _Taken(column, f"with {listed(marks, 3)} as missing" if marks else "")


def _parse_numbers(labels: pl.Series, reading: Reading, insist: bool) -> Floats:
    """Return the number in each label or NaN, under the decimal mark that reads the most."""
    if not insist and len(labels) > 1000:
        # If no early label is a number, the rest need not be read; they may be a million ids.
        first = _parse_numbers(labels.head(1000), reading, insist=True)
        if np.isnan(first).all():
            return np.full(len(labels), np.nan)
    if reading.options.decimal:
        marks = [reading.options.decimal]
    elif reading.decimal == "." and not insist:
        marks = ["."]  # Beside amounts such as 5.12, "1,3" is no decimal.
    else:
        marks = [".", ","]
    candidates = [parse_amounts(labels.str.strip_suffix("%"), mark) for mark in marks]
    candidates = [np.where(np.abs(numbers) < TOO_LARGE, numbers, np.nan) for numbers in candidates]
    return min(candidates, key=lambda numbers: np.count_nonzero(np.isnan(numbers)))


def _why_categories(
    name: str, labels: pl.Series, numbers: Floats, unread: pl.Series, floats: Floats | None
) -> str | None:
    """Return why a column is taken as categories, "" for plain text, or None if it is numbers."""
    distinct_numbers = np.count_nonzero(~np.isnan(numbers))
    # A few words among many numbers are marks for "missing" that the list above lacks.
    are_marks = len(unread) <= 3 and (distinct_numbers >= 50 or floats is not None)
    if len(unread) and not are_marks:
        is_mostly_numbers = 10 * len(unread) <= len(labels) or floats is not None
        return f"as {quoted(unread[0])} is no number" if is_mostly_numbers else ""
    if ID_NAME.search(name):
        return "named like an id"
    if labels.str.contains(CODE).any():
        return "written like a code"
    if floats is None and not distinct_numbers and not labels.is_in(NULL_WORDS).all():
        return ""
    return None


def _with_a_feature_for_each_tag(
    reading: Reading, taken: dict[str, Column | Tags]
) -> dict[str, Column]:
    """Return the features, with the commonest tags of each list in the room that is left."""
    lists = {name: column for name, column in taken.items() if isinstance(column, Tags)}
    room = MOST_FEATURES - (len(taken) - len(lists)) - len(reading.roles("hint"))
    if room < len(lists):
        raise UsageError(f"more than the limit of {MOST_FEATURES} features")
    tags: dict[str, list[str]] = {}
    # The shortest lists go first, so that the room they leave goes to the longer ones.
    for name in sorted(lists, key=lambda name: len(lists[name].names)):
        share = room // (len(lists) - len(tags))
        tags[name] = lists[name].names[:share]
        room -= len(tags[name])
        if len(lists[name].names) > share:
            reading.warnings.append(
                f"{quoted(name)} has {counted(len(lists[name].names), 'tag')}, but there can be"
                f" only {MOST_FEATURES} features, so the commonest {share} were kept"
            )
    columns: dict[str, Column] = {}
    for name, column in taken.items():
        if isinstance(column, Tags):
            columns |= {f"{name}.{tag}": column.feature(tag) for tag in tags[name]}
        elif isinstance(column, Categories) and any(LIST_MARK in own for own in column.labels[:99]):
            labels = [own.lstrip(LIST_MARK).replace(LIST_MARK, ",") for own in column.labels]
            columns[name] = Categories(column.codes, labels)
        else:
            columns[name] = column
    return columns
