"""A log once it is read: plain NumPy arrays, and an account of how they came about."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import HINT, Categories, FeatureTable, Floats, Rounds
from fpa_gym.logs.ranking import ranking_warnings
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, printable

_JUST_ABOVE_ONE = np.nextafter(1.0, 2.0)
_LARGEST = 1e300
_COLUMNS = (
    *("values", "hobs", "money_values", "money_hobs"),
    *("money_floors", "money_features", "segments"),
)
"""The fields of a `Log` that have an element for each row."""


class LogWarning(UserWarning):
    """The log was read, but something in it suggests that it does not mean what it seems to."""


@dataclass(frozen=True)
class Origin:
    """How one file or table was understood.

    Args:
        name: The file's path, or what kind of table it was.
        form: Its format, such as "gzip, comma-separated text, header on line 1, utf-8".
        columns: For each role, the quoted name or the index of its column.
        rows: How many of its rows were kept.
    """

    name: str
    form: str
    columns: dict[str, str]
    rows: int


@dataclass(frozen=True, eq=False)
class Log:
    """A log's auctions in the order of play, as `load_log` returns them.

    Each array has one element for each auction, and `len(log)` counts them.

    Args:
        name: The log's files, or what kind of table it was.
        values: The values over the scale, clipped to just below 1.
        hobs: The highest other bids (HOBs) over the scale. Exactly 1 marks one above the scale.
        money_values: The values in the log's money, after factors and rates, unclipped.
        money_hobs: The HOBs in the same money, each raised to its floor.
        scale: The amount of money that maps to 1.
        day_starts: The rows, other than 0, that begin a calendar day; None without times.
        file_digests: The SHA-256 of each file.
        origins: How each file was understood.
        reading_notes: Lines that say how the log was read. `notes` adds the size and the scale.
        warnings: A line for each sanity check that the log fails.
        money_features: The features, with the hint in money; None without features.
        segments: The labels in the segment column; None without one.
        money_floors: The floors in money, 0 where the cell is empty; None without a floor column.
        joined: How each file of notices was understood.
    """

    name: str
    values: Floats = field(repr=False)
    hobs: Floats = field(repr=False)
    money_values: Floats = field(repr=False)
    money_hobs: Floats = field(repr=False)
    scale: float
    day_starts: NDArray[np.int64] | None = field(default=None, repr=False)
    file_digests: tuple[str, ...] = field(default=(), repr=False)
    origins: tuple[Origin, ...] = field(default=(), repr=False)
    reading_notes: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    money_features: FeatureTable | None = field(default=None, repr=False)
    segments: Categories | None = field(default=None, repr=False)
    money_floors: Floats | None = field(default=None, repr=False)
    joined: tuple[Origin, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, start: int, stop: int) -> Log:
        """Return a stretch of the log, on the same scale.

        Args:
            start: The first row, counting from 0.
            stop: The row after the last.

        Raises:
            UsageError: If the stretch is empty or reaches outside the log.
        """
        if not 0 <= start < stop <= len(self):
            raise UsageError(
                f"{printable(self.name)} has {counted(len(self), 'row')}, "
                f"so it cannot give rows {start:,} to {stop:,}"
            )
        days = self.day_starts
        if days is not None:
            days = days[(days > start) & (days < stop)] - start
        columns = {name: getattr(self, name) for name in _COLUMNS}
        sliced = {name: own[start:stop] for name, own in columns.items() if own is not None}
        return replace(self, day_starts=days, **sliced)

    @property
    def features(self) -> FeatureTable | None:
        """The features that go with `values`: the hint is over the scale. None without features."""
        table: Any = self.money_features
        if table is None or HINT not in table.columns:
            return self.money_features
        return FeatureTable(table.columns | {HINT: table.columns[HINT] / self.scale})

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the values and HOBs in money, whatever format they were read from."""
        digest = hashlib.sha256()
        for amounts in (self.money_values, self.money_hobs):
            digest.update(np.ascontiguousarray(amounts, dtype="<f8").data)
        return digest.hexdigest()

    def unclipped(self) -> Rounds:
        """Return the values and HOBs over the scale, not clipped to 1. Bids are scored on these."""
        return Rounds(
            self._unclip(self.money_values, self.values), self._unclip(self.money_hobs, self.hobs)
        )

    def _unclip(self, money: Floats, clipped: Floats) -> Floats:
        with np.errstate(over="ignore"):
            above = (money / self.scale).clip(_JUST_ABOVE_ONE, _LARGEST)
        return np.where(money > self.scale, above, clipped)

    @property
    def surplus_above_scale(self) -> float:
        """The share of the surplus on offer that clipping hides from `values` and `hobs`."""
        whole = self.unclipped().on_offer().sum()
        return float(1 - Rounds(self.values, self.hobs).on_offer().sum() / whole) if whole else 0.0

    @property
    def ranking_warnings(self) -> list[str]:
        """Lines that say why a comparison of bidders on these rows may say little."""
        return ranking_warnings(self.unclipped().on_offer())

    @property
    def clipped_values(self) -> int:
        """How many values lie above the scale."""
        return int(np.count_nonzero(self.money_values > self.scale))

    @property
    def clipped_hobs(self) -> int:
        """How many HOBs lie above the scale."""
        return int(np.count_nonzero(self.money_hobs > self.scale))

    @property
    def notes(self) -> list[str]:
        """Lines that give the size, scale and clipping of these rows, and how the log was read."""
        size = counted(len(self), "row")
        if self.day_starts is not None:
            size += f" on {counted(len(self.day_starts) + 1, 'day')}"
        notes = [
            f"{size}, scale {self.scale:.6g}",
            f"{counted(self.clipped_values, 'value')} and {counted(self.clipped_hobs, 'HOB')} "
            "above the scale were clipped",
        ]
        if self.clipped_values:
            notes.append(
                f"{self.surplus_above_scale:.1%} of the surplus on offer lies above the scale;"
                " scores count it, but shade and all others that need a scale bid on clipped values"
            )
        return notes + self.reading_notes
