"""Recognising the rows of a log that a model trained on, so that it is never scored on them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fpa_gym.logs import Log
from fpa_gym.utils.errors import UsageError

Hashes = NDArray[np.uint64]

_SAMPLES = 256
_RUN = 32
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class SeenRows:
    """What a model folder keeps of its log: counts and hashes, and none of the amounts."""

    rows: int
    """It trained on this many leading rows."""
    total_rows: int
    scale: float
    fingerprint: str
    rest_fingerprint: str | None
    file_digests: list[str]
    """Of the files that may hold training rows."""
    run_samples: str
    row_samples: str
    recurrence: float
    """The chance that a sampled row turns up by accident in as long a log of the same market."""

    @classmethod
    def of(cls, log: Log, rows: int) -> Self:
        row_hashes = _row_hashes(log)
        return cls(
            rows=rows,
            total_rows=len(log),
            scale=float(log.scale),
            fingerprint=log.rows(0, rows).fingerprint,
            rest_fingerprint=log.rows(rows, len(log)).fingerprint if rows < len(log) else None,
            file_digests=_files_before(log, rows),
            run_samples=_sample_unique(_run_hashes(log), max(rows - _RUN, 0)),
            row_samples=_sample_unique(row_hashes, rows),
            recurrence=_recurrence(row_hashes),
        )

    def leading_rows(self, log: Log) -> int | None:
        """How many leading rows of `log` were trained on; None if such rows lie anywhere else."""
        if len(log) >= self.rows and log.rows(0, self.rows).fingerprint == self.fingerprint:
            again = len(log) > self.rows and self._sampled_in(log.rows(self.rows, len(log)))
            return None if again else self.rows
        if log.fingerprint == self.rest_fingerprint:
            return 0
        same_file = not set(log.file_digests).isdisjoint(self.file_digests)
        return None if same_file or self._sampled_in(log) else 0

    def _sampled_in(self, log: Log) -> bool:
        if _found(self.run_samples, _run_hashes(log)).any():
            return True
        found = _found(self.row_samples, _row_hashes(log))
        by_accident = len(found) * self.recurrence * len(log) / self.total_rows
        return bool(found.sum() > 4 + 3 * by_accident)


def training_rows(log: Log, share: float) -> int:
    if not 0.0 < share <= 1.0:
        raise UsageError(f"--train-share must be above 0 and at most 1, got {share!r}")
    if (rows := int(round(share * len(log), 6))) < 1:
        raise UsageError(f"--train-share {share:g} of {len(log):,} rows leaves none to train on")
    return rows


def _row_hashes(log: Log) -> Hashes:
    """One for each row's amounts in single precision: it survives filters and shuffles."""
    with np.errstate(over="ignore"):
        values, hobs = (
            amounts.astype(np.float32).view(np.uint32).astype(np.uint64)
            for amounts in (log.money_values, log.money_hobs)
        )
    mixed = (values << np.uint64(32) | hobs) * _ODD
    return ((mixed ^ mixed >> np.uint64(32)) * _ODD) >> np.uint64(20)


def _run_hashes(log: Log) -> Hashes:
    """Where the value and the HOB rise in each run of rows: it survives a change of units.

    A run that hardly ever or nearly always rises could be from any log, and gets 0.
    """
    count = max(len(log) - _RUN, 0)
    hashes, telling = np.zeros(count, np.uint64), np.ones(count, bool)
    for amounts in (log.money_values, log.money_hobs):
        rises, pattern = amounts[1:] > amounts[:-1], np.zeros(count, np.uint32)
        for offset in range(_RUN):
            pattern <<= np.uint32(1)
            pattern |= rises[offset : offset + count]
        telling &= (np.bitwise_count(pattern) >= 8) & (np.bitwise_count(pattern) <= _RUN - 8)
        hashes = hashes << np.uint64(_RUN) | pattern
    return hashes * telling


def _sample_unique(hashes: Hashes, stop: int) -> str:
    """As hex, evenly spread ones of `hashes[:stop]` that occur nowhere else in `hashes`."""
    _, first, counts = np.unique(hashes, return_index=True, return_counts=True)
    places = np.sort(first[(counts == 1) & (first < stop)])
    chosen = hashes[places[:: len(places) // _SAMPLES + 1]]
    return chosen[chosen != 0].astype(">u8").tobytes().hex()


def _recurrence(hashes: Hashes) -> float:
    """Twice the share of the first half's one-off rows that the second half repeats."""
    first, second = np.array_split(hashes, 2)
    distinct, counts = np.unique(first, return_counts=True)
    repeated = np.isin(distinct[counts == 1], second)
    return 2 * (int(repeated.sum()) + 1) / (len(repeated) + 1)


def _found(samples: str, hashes: Hashes) -> NDArray[np.bool_]:
    wanted = np.frombuffer(bytes.fromhex(samples), ">u8").astype(np.uint64)
    return np.isin(wanted, hashes)


def _files_before(log: Log, rows: int) -> list[str]:
    sizes = [origin.rows for origin in log.origins]
    in_file_order = sum(sizes) == len(log) and log.day_starts is None
    if not in_file_order or len(sizes) != len(log.file_digests):
        return list(log.file_digests)
    starts = accumulate([0, *sizes])
    return [digest for digest, start in zip(log.file_digests, starts, strict=False) if start < rows]
