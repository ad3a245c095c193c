"""What is known of an auction before the bid: of one round, and of many as a table."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction.checks import Floats, check_amount
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

Features = Mapping[str, Any]
"""One round's features by name: text for a category, a number, or None, NaN or "" if missing."""
HINT = "hint"
"""The feature that is a forecast of the HOB, in the unit of the value."""
MOST_FEATURES = 64
_ROWS_AT_ONCE = 4096
TOO_LARGE = 1e300
"""A number of this size or more, infinity included, counts as missing."""
PANDAS_MISSING_TYPES = ("NAType", "NaTType")
_NUMBERS = (float, int, Real, Decimal)


def check_names(features: Any) -> list[str]:
    """Return the names in a mapping of features, or raise if they are too many or not text."""
    if not isinstance(features, Mapping):
        return check_names(_row_as_dict(features))
    if len(features) > MOST_FEATURES:
        raise UsageError(f"got {len(features)} features; the most is {MOST_FEATURES}")
    for name in features:
        if not isinstance(name, str):
            raise UsageError(f"a feature's name must be text, got {name!r}")
    return list(features)


def _row_as_dict(row: Any) -> dict[Any, Any]:
    """Return a row of a pandas frame as a dict, or raise if `row` is anything else."""
    if hasattr(row, "iloc") and row.ndim == 1 and row.index.is_unique:
        return row.to_dict()
    raise UsageError(f"features must map names to text or numbers, got {quoted(row)}")


def check_cell(name: str, cell: Any) -> str | float | None:
    """Return one feature of one round as text, as a finite float, or as None if it is missing.

    A bool becomes the category `true` or `false`. The hint must be a number of at least 0.
    """
    if isinstance(cell, str):
        if not cell:
            return None
        if name != HINT:
            return str(cell)
    elif isinstance(cell, _NUMBERS) and not isinstance(cell, bool):
        # A float32 cannot be compared with so large a limit, and a huge int is no float.
        number: Any = float(cell) if isinstance(cell, np.floating) else cell
        if number != number or abs(number) >= TOO_LARGE:  # Only NaN differs from itself.
            return None
        return check_amount("the hint", float(number)) if name == HINT else float(number)
    elif cell is None or type(cell).__name__ in PANDAS_MISSING_TYPES or cell is np.ma.masked:
        return None
    elif isinstance(cell, bool | np.bool_) and name != HINT:
        return "true" if cell else "false"
    wanted = "a number" if name == HINT else "text or a number"
    raise UsageError(f"the feature {quoted(name)} must be {wanted}, got {cell!r:.40}")


def check_features(features: Any) -> dict[str, str | float | None]:
    """Return one round's features as a new dict, with each cell checked by `check_cell`."""
    return {name: check_cell(name, features[name]) for name in check_names(features)}


def rescale_hint(features: Features | None, scale: float) -> Features | None:
    """Return the features with the hint divided by `scale`, as the round's other amounts are."""
    if features is None or scale == 1 or HINT not in check_names(features):
        return features
    hint = check_cell(HINT, features[HINT])
    if hint:
        hint = float(hint) / scale
    return {**features, HINT: hint}


def label_of(cell: str | float) -> str:
    """Return the category that a checked cell stands for. The number 3.0 has the label `3`."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Categories:
    """A categorical feature of many rounds. Indexing selects rounds, as it does in an array.

    Args:
        codes: For each round, the position of its category in `labels`, or -1 if it is missing.
        labels: The names of the categories.
    """

    codes: NDArray[np.int32]
    labels: Sequence[str]

    @classmethod
    def of(cls, cells: Any) -> Categories:
        """Encode a column as categories.

        Args:
            cells: One cell for each round. Each distinct text or number becomes a category.

        Returns:
            The column, with its labels in the order of their first appearance.

        Raises:
            UsageError: If a cell is not text, a number or missing.
        """
        if isinstance(cells, Categories):
            return cells
        cells = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
        code_by_label: dict[str, int] = {}
        code_by_cell = {}
        for cell in dict.fromkeys(cells):
            # An int may be an identifier with more digits than a float can hold.
            checked = str(cell) if type(cell) is int else check_cell("", cell)
            if checked is None:
                code_by_cell[cell] = -1
            else:
                code_by_cell[cell] = code_by_label.setdefault(label_of(checked), len(code_by_label))
        return cls(np.array([code_by_cell[cell] for cell in cells], np.int32), list(code_by_label))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Categories:
        return Categories(self.codes[rows], self.labels)

    def tolist(self) -> list[str | None]:
        """Return each round's label, or None where it is missing."""
        return [None if code < 0 else self.labels[code] for code in self.codes.tolist()]

    def commonest(self, most: int) -> list[tuple[int, int]]:
        """Return (code, count) for up to `most` categories, the most frequent first.

        Categories with equal counts come in the order of their first appearance.
        """
        codes, first, counts = np.unique(
            self.codes[self.codes >= 0], return_index=True, return_counts=True
        )
        order = np.lexsort((first, -counts))[:most]
        return list(zip(codes[order].tolist(), counts[order].tolist(), strict=True))


Column = Floats | Categories
"""One feature of many rounds. In a numeric column, a missing cell is NaN."""


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """The features of many rounds, stored by column. Build one with `FeatureTable.of`.

    `len(table)` is the number of rounds. A slice, a mask or an array of indices selects rounds.
    Iterating yields one dict for each round, with None for a missing cell.

    Args:
        columns: Each feature by its name, as a float64 vector or as `Categories`.

    Example:
        >>> table = FeatureTable.of({"slot": ["top", "side"], "size": [3, None]})
        >>> list(table[1:])
        [{'slot': 'side', 'size': None}]
    """

    columns: dict[str, Column]

    @classmethod
    def of(cls, source: Any, rounds: int | None = None) -> FeatureTable | None:
        """Check the features of many rounds, and make a table of them.

        Args:
            source: A mapping from names to columns, a pandas, polars or Arrow table, a
                `FeatureTable`, or None. A column is categorical if it holds any text, or if
                pandas or Arrow types it so.
            rounds: The length that each column must have. By default, that of the first.

        Returns:
            The table, or None if there are no columns.

        Raises:
            UsageError: If there are more than 64 columns, a column has another length, a cell
                is not text, a number or missing, or a hint is not a number of at least 0.
        """
        if source is None:
            return None
        if isinstance(source, FeatureTable):
            table = source
        else:
            if hasattr(source, "to_pydict"):  # It is an Arrow table.
                categories = arrow_categories(source)
                source = source.to_pydict()
                source |= {name: Categories.of(source[name]) for name in categories - {HINT}}
            elif hasattr(source, "columns"):  # It is a data frame.
                source = {name: source[name] for name in source.columns}
            table = cls({name: _checked_column(name, source[name]) for name in check_names(source)})
        if not table.columns:
            return None
        if rounds is None:
            rounds = len(table)
        for name, column in table.columns.items():
            if len(column) != rounds:
                raise UsageError(
                    f"the feature {quoted(name)} has {len(column):,} rounds, not {rounds:,}"
                )
        return table

    @classmethod
    def of_rounds(cls, rounds: Sequence[Features]) -> FeatureTable | None:
        """Make a table from one mapping for each round, with the checks and result of `of`.

        A feature that a round's mapping lacks is missing in that round.
        """
        names = dict.fromkeys(name for features in rounds for name in features)
        return cls.of({name: [features.get(name) for features in rounds] for name in names})

    @classmethod
    def join(cls, tables: Sequence[FeatureTable]) -> FeatureTable:
        """Return the rounds of `tables` in order. A column that a table lacks is missing there."""
        columns: dict[str, Column] = {}
        for name in dict.fromkeys(name for table in tables for name in table.columns):
            parts: list[Any] = [
                table.columns.get(name, np.full(len(table), np.nan)) for table in tables
            ]
            if any(isinstance(part, Categories) for part in parts):
                columns[name] = Categories.of([cell for part in parts for cell in part.tolist()])
            else:
                columns[name] = np.concatenate(parts)
        return cls(columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, rows: Any) -> FeatureTable:
        return FeatureTable({name: column[rows] for name, column in self.columns.items()})

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Yield each round's features. Few are converted at once, which bounds the memory."""
        for start in range(0, len(self), _ROWS_AT_ONCE):
            chunk = self[start : start + _ROWS_AT_ONCE]
            columns = [_python_cells(column) for column in chunk.columns.values()]
            for row in zip(*columns, strict=True):
                yield dict(zip(self.columns, row, strict=True))

    def only(self, names: Sequence[str]) -> FeatureTable:
        """Return a table with the same columns, in which all but `names` are wholly missing."""
        missing = np.full(len(self), np.nan)
        return FeatureTable(
            {name: column if name in names else missing for name, column in self.columns.items()}
        )

    def digest(self) -> str:
        """Return the SHA-256 hash of the names, labels and cells, in hexadecimal."""
        digest = hashlib.sha256()
        for name, column in self.columns.items():
            labels = column.labels if isinstance(column, Categories) else []
            digest.update(ascii([name, *labels]).encode())
            cells = column.codes if isinstance(column, Categories) else column
            digest.update(np.nan_to_num(cells.astype("<f8"), nan=math.inf).data)
        return digest.hexdigest()


def arrow_categories(table: Any) -> set[str]:
    """Return the names of an Arrow table's dictionary columns, which hold categories."""
    # Of pyarrow's types, only that of a dictionary has an index type.
    fields = table.schema if hasattr(table, "to_pydict") else ()
    return {field.name for field in fields if hasattr(field.type, "index_type")}


def _python_cells(column: Column) -> list[Any]:
    """Return a column as a list, with None in place of NaN, which alone differs from itself."""
    return [cell if cell == cell else None for cell in column.tolist()]


def _checked_column(name: str, cells: Any) -> Column:
    """Return a user's column as categories if it holds any text, and else as floats."""
    if isinstance(cells, Categories) and name != HINT:
        return cells
    if isinstance(cells, str) or not hasattr(cells, "__len__") or getattr(cells, "ndim", 1) != 1:
        raise UsageError(f"the feature {quoted(name)} must have one cell for each round")
    if str(getattr(cells, "dtype", "")) == "category" and name != HINT:
        return Categories.of(cells)  # pandas' categories may be numbers, such as ids.
    is_array = type(cells) is np.ndarray
    if is_array and cells.dtype.kind == "U" and name != HINT:
        return Categories.of(cells)
    is_numeric_array = is_array and cells.dtype.kind in "fiu"
    if not is_numeric_array:
        cells = [check_cell(name, cell) for cell in cells]
        if any(isinstance(cell, str) for cell in cells):
            return Categories.of(cells)
    numbers = np.array(cells, np.float64)
    numbers[np.abs(numbers) >= TOO_LARGE] = np.nan
    if name == HINT and (numbers < 0).any():
        check_amount("the hint", float(np.nanmin(numbers)))  # This raises the usual error.
    return numbers


hint_over = rescale_hint  # The name in release 0.2.0.
