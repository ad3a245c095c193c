"""Naming each row's segment by the labels in some of its features."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fpa_gym.auction import Categories, FeatureTable
from fpa_gym.auction.features import label_of
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed, quoted

FALLBACK = "*"
"""The segment whose rows of the table serve every segment that has none of its own."""
FEWEST_IN_SEGMENT = 60
"""A segment with fewer rows to learn from gets no rules of its own."""
_SEPARATOR = "|"


def find_segments(
    features: Any, by: Sequence[str], count: int, known: Collection[str] = ()
) -> Categories:
    """Return each row's segment, named as `[label]` or `[label|label]`. A missing label is empty.

    The brackets keep a spreadsheet from taking a label for a number, a date or a formula.

    Args:
        features: A mapping of columns, a data frame or a `FeatureTable`.
        by: The names of the columns that make a segment.
        count: The number of rows that each column must have.
        known: The names of a table's segments. A label that is given as a number takes its
            spelling from them, so that 7 finds `[007]` and 1.5 finds `[1.50]`.
    """
    codes = np.zeros(count, np.int64)
    combinations: list[tuple[str, ...]] = [()]
    known_labels = [name[1:-1].split(_SEPARATOR) for name in known if name != FALLBACK]
    for place, name in enumerate(by):
        spellings = [labels[place] for labels in known_labels if len(labels) == len(by)]
        column = _labels(_column(features, name, count), spellings)
        labels = ["", *column.labels]
        pairs, codes = np.unique(codes * len(labels) + column.codes + 1, return_inverse=True)
        combinations = [
            (*combinations[pair // len(labels)], labels[pair % len(labels)])
            for pair in pairs.tolist()
        ]
    # Two combinations share a name if a label holds the separator, and are then one segment.
    names = Categories.of([f"[{_SEPARATOR.join(labels)}]" for labels in combinations])
    return names[codes]


def _column(features: Any, name: str, count: int) -> Any:
    if isinstance(features, FeatureTable):
        features = features.columns
    names = list(getattr(features, "columns", features))
    if name not in names:
        raise UsageError(f"the table needs the feature {quoted(name)}, but got {listed(names)}")
    cells = features[name]
    if isinstance(cells, str) or not hasattr(cells, "__len__") or len(cells) != count:
        raise UsageError(f"the feature {quoted(name)} must have one cell for each value")
    return cells


def _labels(cells: Any, spellings: list[str]) -> Categories:
    """Return a column as categories. Numbers are spelled as in `spellings`."""
    if isinstance(cells, Categories):
        return cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        distinct, codes = np.unique(cells, return_inverse=True)
        return _labels(distinct.tolist(), spellings)[codes]
    cells = cells.tolist() if hasattr(cells, "tolist") else list(cells)
    column = Categories.of(cells)
    if any(isinstance(cell, str) for cell in cells):
        return Categories(column.codes, [_as_in_a_log(label) for label in column.labels])
    respelled = {}
    for spelling in spellings:
        with suppress(ValueError):
            respelled[label_of(float(spelling))] = spelling
    respelled |= {spelling: spelling for spelling in spellings}
    return Categories(column.codes, [respelled.get(label, label) for label in column.labels])


def _as_in_a_log(label: str) -> str:
    """Return text as the log's reader spells it: trimmed, 7.0 as 7, and TRUE as true."""
    label = re.sub(r"^(-?[0-9]+)\.0$", r"\1", label.strip())
    return label.lower() if label in ("True", "TRUE", "False", "FALSE") else label
