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
"""By name. Text is a category, a number is a quantity, and None, NaN or "" is missing."""
HINT = "hint"
"""The feature that is a forecast of the HOB, in the unit of the value."""
MOST_FEATURES = 64
_CHUNK = 4096
_NUMBERS = (float, int, Real, Decimal)


def check_names(features: Any) -> list[str]:
    if not isinstance(features, Mapping):
        raise UsageError(f"features must map names to text or numbers, got {quoted(features)}")
    if len(features) > MOST_FEATURES:
        raise UsageError(f"got {len(features)} features; the most is {MOST_FEATURES}")
    for name in features:
        if not isinstance(name, str):
            raise UsageError(f"a feature's name must be text, got {name!r}")
    return list(features)


def check_cell(name: str, cell: Any) -> str | float | None:
    """One feature of one round, as text, a finite float or None."""
    if isinstance(cell, str) and not (cell and name == HINT):
        return str(cell) or None
    if isinstance(cell, _NUMBERS) and not isinstance(cell, bool):
        size: Any = cell
        if cell != cell or abs(size) >= 1e300:
            return None
        number = float(cell)
        return check_amount("the hint", number) if name == HINT else number
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or cell is np.ma.masked:
        return None
    if isinstance(cell, bool | np.bool_) and name != HINT:
        return "true" if cell else "false"
    wanted = "a number" if name == HINT else "text or a number"
    raise UsageError(f"the feature {quoted(name)} must be {wanted}, got {cell!r:.40}")


def check_features(features: Any) -> dict[str, str | float | None]:
    return {name: check_cell(name, features[name]) for name in check_names(features)}


def rescale_hint(features: Features | None, scale: float) -> Features | None:
    """The features as they go with amounts that were divided by `scale`."""
    if features is None or scale == 1 or HINT not in check_names(features):
        return features
    hint = check_cell(HINT, features[HINT])
    return {**features, HINT: hint and float(hint) / scale}


def label_of(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Categories:
    """A column of text. A code is a position in `labels`, or -1 for a missing cell."""

    codes: NDArray[np.int32]
    labels: Sequence[str]

    @classmethod
    def of(cls, cells: Any) -> Categories:
        """From any column. Each distinct number is a category too."""
        if isinstance(cells, Categories):
            return cells
        listed = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
        codes: dict[str, int] = {}
        found = {}
        for cell in dict.fromkeys(listed):
            checked = str(cell) if type(cell) is int else check_cell("", cell)
            found[cell] = -1 if checked is None else codes.setdefault(label_of(checked), len(codes))
        return cls(np.array([found[cell] for cell in listed], np.int32), list(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Categories:
        return Categories(self.codes[rows], self.labels)

    def tolist(self) -> list[str | None]:
        return [None if code < 0 else self.labels[code] for code in self.codes.tolist()]

    def commonest(self, most: int) -> list[tuple[int, int]]:
        """Codes and their counts. Equal counts go by first appearance."""
        codes, first, counts = np.unique(
            self.codes[self.codes >= 0], return_index=True, return_counts=True
        )
        order = np.lexsort((first, -counts))[:most]
        return list(zip(codes[order].tolist(), counts[order].tolist(), strict=True))


Column = Floats | Categories
"""Missing numbers are NaN."""


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """The features of many rounds. Indexing selects rounds, as it does in an array."""

    columns: dict[str, Column]

    @classmethod
    def of(cls, source: Any, rounds: int | None = None) -> FeatureTable | None:
        """From a mapping of columns or a data frame. None if there are no columns."""
        if source is not None and not isinstance(source, FeatureTable):
            if hasattr(source, "columns"):
                source = {name: source[name] for name in source.columns}
            source = cls({name: _column(name, source[name]) for name in check_names(source)})
        if source is None or not source.columns:
            return None
        rounds = len(source) if rounds is None else rounds
        for name, column in source.columns.items():
            if len(column) != rounds:
                raise UsageError(
                    f"the feature {quoted(name)} has {len(column):,} rounds, not {rounds:,}"
                )
        return source

    @classmethod
    def of_rounds(cls, rounds: Sequence[Features]) -> FeatureTable | None:
        names = dict.fromkeys(name for features in rounds for name in features)
        return cls.of({name: [features.get(name) for features in rounds] for name in names})

    @classmethod
    def join(cls, tables: Sequence[FeatureTable]) -> FeatureTable:
        """One after the other. A column that some lack is missing there."""
        columns: dict[str, Column] = {}
        for name in dict.fromkeys(name for table in tables for name in table.columns):
            parts: list[Any] = [t.columns.get(name, np.full(len(t), np.nan)) for t in tables]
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
        for start in range(0, len(self), _CHUNK):
            part = self[start : start + _CHUNK].columns.values()
            lists = [[c if c == c else None for c in column.tolist()] for column in part]
            yield from (
                dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)
            )

    def only(self, names: Sequence[str]) -> FeatureTable:
        """With the other columns' cells all missing."""
        blank = np.full(len(self), np.nan)
        return FeatureTable(
            {k: column if k in names else blank for k, column in self.columns.items()}
        )

    def digest(self) -> str:
        """SHA-256 of the names and cells."""
        digest = hashlib.sha256()
        for name, column in self.columns.items():
            labels = column.labels if isinstance(column, Categories) else []
            digest.update(ascii([name, *labels]).encode())
            cells = column.codes if isinstance(column, Categories) else column
            digest.update(np.nan_to_num(cells.astype("<f8"), nan=math.inf).data)
        return digest.hexdigest()


def _column(name: str, cells: Any) -> Column:
    if isinstance(cells, Categories) and name != HINT:
        return cells
    if isinstance(cells, str) or not hasattr(cells, "__len__") or getattr(cells, "ndim", 1) != 1:
        raise UsageError(f"the feature {quoted(name)} must have one cell for each round")
    kind = cells.dtype.kind if type(cells) is np.ndarray else "O"
    if kind == "U" and name != HINT:
        return Categories.of(cells)
    if kind not in "fiu":
        cells = [check_cell(name, cell) for cell in cells]
        if any(isinstance(cell, str) for cell in cells):
            return Categories.of(cells)
    numbers = np.array(cells, np.float64)
    numbers[np.abs(numbers) >= 1e300] = np.nan
    if name == HINT and (numbers < 0).any():
        check_amount("the hint", float(np.nanmin(numbers)))
    return numbers


hint_over = rescale_hint  # The name in release 0.2.0.
