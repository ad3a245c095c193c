"""A log once it is read: plain NumPy arrays, and an account of how they came about."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import HINT, Categories, FeatureTable, Floats, Rounds
from fpa_gym.logs.sanity_checks import ranking_warnings
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, printable

_ABOVE_ONE = np.nextafter(1.0, 2.0), 1e300


class LogWarning(UserWarning):
    """The log was read, but something in it suggests that it does not mean what it seems to."""


@dataclass(frozen=True)
class Origin:
    """How one file or frame was understood. `columns` maps a role to a description."""

    name: str
    form: str
    columns: dict[str, str]
    rows: int


@dataclass(frozen=True, eq=False)
class Log:
    """Auctions in the order of play.

    `values` and `hobs` lie in [0, 1], and `hobs == 1.0` marks a HOB above the scale.
    `money_values` and `money_hobs` are in the log's money, after factors and floor, unclipped.
    `day_starts` holds the rows, other than 0, that begin a calendar day; None without times.
    `money_features` has the hint in money, and `features` has it over the scale.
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

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, start: int, stop: int) -> Log:
        """Rows `start` up to but not including `stop`, on the same scale."""
        if not 0 <= start < stop <= len(self):
            raise UsageError(
                f"{printable(self.name)} has {counted(len(self), 'row')}, "
                f"so it cannot give rows {start:,} to {stop:,}"
            )
        days = self.day_starts
        return replace(
            self,
            values=self.values[start:stop],
            hobs=self.hobs[start:stop],
            money_values=self.money_values[start:stop],
            money_hobs=self.money_hobs[start:stop],
            day_starts=None if days is None else days[(days > start) & (days < stop)] - start,
            money_features=self.money_features and self.money_features[start:stop],
            segments=self.segments and self.segments[start:stop],
        )

    @property
    def features(self) -> FeatureTable | None:
        table: Any = self.money_features
        if table is None or HINT not in table.columns:
            return self.money_features
        return FeatureTable(table.columns | {HINT: table.columns[HINT] / self.scale})

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the amounts, whatever the format that they were read from."""
        digest = hashlib.sha256()
        for amounts in (self.money_values, self.money_hobs):
            digest.update(np.ascontiguousarray(amounts, dtype="<f8").data)
        return digest.hexdigest()

    def unclipped(self) -> Rounds:
        """The money over the scale: what bids are scored on."""
        pairs = (self.money_values, self.values), (self.money_hobs, self.hobs)
        with np.errstate(over="ignore"):
            return Rounds(
                *(
                    np.where(money > self.scale, (money / self.scale).clip(*_ABOVE_ONE), shown)
                    for money, shown in pairs
                )
            )

    @property
    def surplus_above_scale(self) -> float:
        """The share of the surplus on offer that `values` and `hobs` do not show."""
        whole = self.unclipped().on_offer().sum()
        return float(1 - Rounds(self.values, self.hobs).on_offer().sum() / whole) if whole else 0.0

    @property
    def ranking_warnings(self) -> list[str]:
        """Why a comparison of bidders on these rows may say little."""
        return ranking_warnings(self.unclipped().on_offer())

    @property
    def clipped_values(self) -> int:
        return int(np.count_nonzero(self.money_values > self.scale))

    @property
    def clipped_hobs(self) -> int:
        return int(np.count_nonzero(self.money_hobs > self.scale))

    @property
    def notes(self) -> list[str]:
        """Plain lines: the size, scale and clipping of these rows, then how the log was read."""
        days = "" if self.day_starts is None else f" on {counted(len(self.day_starts) + 1, 'day')}"
        above = []
        if self.clipped_values:
            above = [
                f"{self.surplus_above_scale:.1%} of the surplus on offer lies above the scale;"
                " scores count it, but shade and all others that need a scale bid on clipped values"
            ]
        return [
            f"{counted(len(self), 'row')}{days}, scale {self.scale:.6g}",
            f"{counted(self.clipped_values, 'value')} and {counted(self.clipped_hobs, 'HOB')} "
            "above the scale were clipped",
            *above,
            *self.reading_notes,
        ]
