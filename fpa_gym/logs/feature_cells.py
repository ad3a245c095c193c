"""Holding the cells of features in little memory, until all are read and their kind is known."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from fpa_gym.auction.features import TOO_LARGE
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.table import Cells, Table

CATEGORY = pl.Categorical(pl.Categories("fpa-gym"))
"""Text at four bytes a cell. The name keeps these labels apart from a user's own frames."""
ID_NAME = re.compile(r"(^|[\W_])(?i:id|code)$|[a-z0-9](Id|ID)$")
CODE = "^0[0-9]+$"
"""Digits with a leading zero, as in a postal code."""
_MANY_NUMBERS = 5000


def numbers_role(role: str) -> str:
    """Return the column of the frame that holds those cells of a feature which are floats."""
    return role.replace("feature", "feature_numbers")


def compact_feature(
    role: str, cells: Cells, table: Table, options: PartOptions
) -> dict[str, pl.Series]:
    """Return one batch of a feature as columns of the frame.

    Cells are kept as labels, since a later batch may show that the feature is a category. But
    thousands of distinct numbers would fill memory with labels, so those are kept as floats.
    """
    asked = options.features[int(role.removeprefix("feature:"))]
    is_category = asked in (*options.category_columns, *options.tag_columns)
    is_typed = is_category or asked in options.number_columns
    if table.indices[role] == table.indices.get("time") and not is_typed:
        # The hour and the weekday come from the times, so no labels are kept.
        return {role: pl.repeat(None, len(cells.text), dtype=CATEGORY, eager=True)}
    may_be_numbers = not (
        is_category
        or options.has_bids
        or role in table.category_roles
        or ID_NAME.search(table.names[table.indices[role]])
    )
    if may_be_numbers and len(cells.text) > _MANY_NUMBERS and options.decimal != ",":
        numbers = cells.text.cast(pl.Float64, strict=False)
        if cells.numbers is not None:
            numbers = numbers.fill_null(pl.Series(cells.numbers).fill_nan(None))
        numbers = numbers.set(pl.Series(~(np.abs(numbers.to_numpy()) < TOO_LARGE)), None)
        if numbers.n_unique() > _MANY_NUMBERS and not cells.text.str.contains(CODE).any():
            others = Cells(cells.text.set(numbers.is_not_null(), None)).labels()
            return {role: others.cast(CATEGORY), numbers_role(role): numbers}
    return {role: cells.labels().cast(CATEGORY)}
