"""Recognising the rows of a log that a model trained on, so that it is never scored on them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.logs import Log
from fpa_gym.utils.errors import UsageError

Hashes = NDArray[np.uint64]

# Model folders store the hashes, so none of these constants or hash functions may change.
_SAMPLES = 256
"""The most hashes of each kind that are kept."""
_RUN = 32
"""The number of consecutive rises and falls that make a run."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""An odd number with irregular bits. Multiplying by it mixes a hash."""


@dataclass(frozen=True)
class SeenRows:
    """What a model folder keeps of its log: counts and hashes, and none of the amounts.

    Args:
        rows: The number of leading rows that the model trained on.
        total_rows: The number of rows in the whole log.
        scale: The log's scale, in money.
        fingerprint: The fingerprint of the training rows.
        rest_fingerprint: The fingerprint of the rows after them, if there are any.
        file_digests: The digests of the files that may hold training rows.
        run_samples: Some hashes of runs of training rows, as hex.
        row_samples: Some hashes of single training rows, as hex.
        recurrence: The probability that a sampled row turns up by accident in another log of the
            same market and length.
    """

    rows: int
    total_rows: int
    scale: float
    fingerprint: str
    rest_fingerprint: str | None
    file_digests: list[str]
    run_samples: str
    row_samples: str
    recurrence: float

    @classmethod
    def of(cls, log: Log, rows: int) -> Self:
        """Describe the first `rows` rows of `log`."""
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
        """Count the leading rows of `log` that were trained on; None if some lie elsewhere."""
        if len(log) >= self.rows and log.rows(0, self.rows).fingerprint == self.fingerprint:
            if len(log) > self.rows and self._holds_samples(log.rows(self.rows, len(log))):
                return None  # The training rows come again later.
            return self.rows
        if log.fingerprint == self.rest_fingerprint:
            return 0
        shares_a_file = not set(log.file_digests).isdisjoint(self.file_digests)
        if shares_a_file or self._holds_samples(log):
            return None
        return 0

    def _holds_samples(self, log: Log) -> bool:
        """Return whether `log` has a sampled run, or more sampled rows than accident explains."""
        if _found(self.run_samples, _run_hashes(log)).any():
            return True
        found = _found(self.row_samples, _row_hashes(log))
        by_accident = len(found) * self.recurrence * len(log) / self.total_rows
        return bool(found.sum() > 4 + 3 * by_accident)


def training_rows(log: Log, share: float) -> int:
    """Return how many rows the leading `share` of a log has. Raise `UsageError` if it has none."""
    if not 0.0 < share <= 1.0:
        raise UsageError(f"--train-share must be above 0 and at most 1, got {share!r}")
    rows = int(round(share * len(log), 6))  # Without the rounding, 0.29 of 100 rows would be 28.
    if rows < 1:
        raise UsageError(f"--train-share {share:g} of {len(log):,} rows leaves none to train on")
    return rows


def _row_hashes(log: Log) -> Hashes:
    """Hash each row's value and HOB. These hashes survive filtering and shuffling."""
    values = _single_precision_bits(log.money_values)
    hobs = _single_precision_bits(log.money_hobs)
    mixed = (values << np.uint64(32) | hobs) * _MULTIPLIER
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _MULTIPLIER
    return mixed >> np.uint64(20)


def _single_precision_bits(amounts: Floats) -> Hashes:
    """Return the bits of each amount as a float32, which saving it as text rarely changes."""
    with np.errstate(over="ignore"):
        return amounts.astype(np.float32).view(np.uint32).astype(np.uint64)


def _run_hashes(log: Log) -> Hashes:
    """Hash where the value and the HOB rise in each run of rows. These survive a change of units.

    A run that hardly ever or nearly always rises could be from any log, and gets the hash 0.
    """
    count = max(len(log) - _RUN, 0)
    hashes = np.zeros(count, np.uint64)
    is_distinctive = np.ones(count, bool)
    for amounts in (log.money_values, log.money_hobs):
        rises = amounts[1:] > amounts[:-1]
        pattern = np.zeros(count, np.uint32)
        for offset in range(_RUN):
            pattern <<= np.uint32(1)
            pattern |= rises[offset : offset + count]
        rise_count = np.bitwise_count(pattern)
        is_distinctive &= (rise_count >= 8) & (rise_count <= _RUN - 8)
        hashes = hashes << np.uint64(_RUN) | pattern
    hashes[~is_distinctive] = 0
    return hashes


def _sample_unique(hashes: Hashes, stop: int) -> str:
    """Return, as hex, an even sample of those of `hashes[:stop]` that occur once in `hashes`."""
    _, first_places, counts = np.unique(hashes, return_index=True, return_counts=True)
    places = np.sort(first_places[(counts == 1) & (first_places < stop)])
    stride = len(places) // _SAMPLES + 1
    chosen = hashes[places[::stride]]
    return chosen[chosen != 0].astype(">u8").tobytes().hex()


def _recurrence(hashes: Hashes) -> float:
    """Estimate the probability that a row which occurs once turns up in another such log.

    The estimate is the share of the first half's one-off rows that the second half repeats,
    doubled since a whole log is twice as long. Adding 1 keeps it above 0.
    """
    first, second = np.array_split(hashes, 2)
    distinct, counts = np.unique(first, return_counts=True)
    repeated = np.isin(distinct[counts == 1], second)
    return 2 * (int(repeated.sum()) + 1) / (len(repeated) + 1)


def _found(samples: str, hashes: Hashes) -> NDArray[np.bool_]:
    """Return, for each hash in the hex text `samples`, whether it is among `hashes`."""
    wanted = np.frombuffer(bytes.fromhex(samples), ">u8").astype(np.uint64)
    return np.isin(wanted, hashes)


def _files_before(log: Log, rows: int) -> list[str]:
    """Return the digests of the files that may hold any of the log's first `rows` rows."""
    sizes = [origin.rows for origin in log.origins]
    in_file_order = sum(sizes) == len(log) and log.day_starts is None
    if not in_file_order or len(sizes) != len(log.file_digests):
        return list(log.file_digests)
    starts = accumulate([0, *sizes])
    return [digest for digest, start in zip(log.file_digests, starts, strict=False) if start < rows]
