"""A finished fit, and the folder that stores it."""

from __future__ import annotations

import json
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats
from fpa_gym.fitting.table import BidTable
from fpa_gym.fitting.table_file import read_table, table_digest
from fpa_gym.utils.atomic import PARTIAL_SUFFIX
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import is_unused, make_folder

FORMAT = 1
SUMMARY = "summary.json"
POLICY = "policy.csv"
CHECKPOINT = "shader.npz"
REPORT = "report.html"


@dataclass(frozen=True)
class Fit:
    """A table of bids learned from a buyer's log, and what it would have earned.

    Attributes:
        table: The rows of `policy.csv`.
        summary: The content of `summary.json`, such as `estimate`, `interval` and `headline`.
        folder: Where the fit is stored, or None if it is not.
    """

    table: BidTable = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    folder: Path | None = None

    def __str__(self) -> str:
        return self.summary["headline"]

    def bids(
        self,
        values: ArrayLike,
        features: Any = None,
        floors: ArrayLike | None = None,
        planned: ArrayLike | None = None,
    ) -> Floats:
        """Look up bids in the table, exactly as `policy.csv` gives them. No jitter is added.

        Args:
            values: What each impression is worth, in the log's money after factors and rates.
            features: A mapping of columns or a data frame that has the columns of `by`. Without
                it, and for a segment that the table lacks, the fallback rows serve.
            floors: Each auction's floor. NaN stands for none.
            planned: What your own bidder would bid, before jitter. Rows of the table that have a
                multiplier scale this. Without it, or where it is NaN, they use their line in
                the value, which only approximates your bidder.

        Returns:
            The bids, in the shape of `values`. Each lies between the floor and the value, or is 0
            where the floor exceeds the value.

        Raises:
            UsageError: If an amount is negative or no number, the lengths differ, or the features
                lack a column of `by`.

        Warns:
            UserWarning: If the table was judged with planned bids, and none are given.
        """
        shape = np.shape(values)
        values = _amounts("values", values, shape)
        if np.isnan(values).any():
            raise UsageError("values must not be missing")
        if floors is not None:
            floors = np.nan_to_num(_amounts("floors", floors, shape))
        if planned is not None:
            planned = _amounts("planned", planned, shape)
        elif self.summary["has_planned_bids"]:
            warnings.warn(
                "this table builds on planned bids; without planned=, its estimate does not hold",
                stacklevel=2,
            )
        return self.table.bids(values, features, floors, planned).reshape(shape)


def load_fit(folder: str | os.PathLike[str]) -> Fit:
    """Open a folder that `fpa-gym fit` wrote. This needs no extra.

    Args:
        folder: The `--out` of the fit.

    Returns:
        The fit, whose table is read from `policy.csv`.

    Raises:
        UsageError: If the folder holds no fit, is damaged, or has a newer format.

    Warns:
        UserWarning: If the table was edited, so that the summary no longer describes it.
    """
    folder = Path(folder).expanduser()
    path = folder / SUMMARY
    for name in (SUMMARY, POLICY):
        if not (folder / name).is_file():
            raise UsageError(f"{folder} holds no fit: it has no {name}")
    try:
        summary = json.loads(path.read_bytes())
        is_newer = summary["format"] > FORMAT
        if not is_newer:
            by = list(summary["by"])
            digest = summary["table_sha256"]
    except (ValueError, KeyError, TypeError) as error:
        raise UsageError(f"{path} is damaged or not a fit's: {error!r}") from None
    if is_newer:
        raise UsageError(
            f"{path} has format {summary['format']}, newer than this fpa-gym reads ({FORMAT});"
            " upgrade fpa-gym"
        )
    table = read_table(folder / POLICY, by)
    if table_digest(table) != digest:
        warnings.warn(
            f"{folder / POLICY} was changed after it was judged, so the estimate does not hold",
            stacklevel=2,
        )
    return Fit(table, summary, folder)


def require_unused(folder: Path) -> None:
    """Refuse a folder that holds anything but interrupted writes."""
    if not is_unused(folder):
        raise UsageError(f"{folder} is already in use; choose another --out")


@contextmanager
def atomic_folder(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder, whose files appear in `folder` only once all are written."""
    exists = folder.is_dir()
    name = f".{os.urandom(6).hex()}{PARTIAL_SUFFIX}"
    partial = make_folder((folder if exists else folder.parent) / name)
    try:
        yield partial
        require_unused(folder)
        if not exists:
            partial.rename(folder)
            return
        # An empty folder may be the working folder or a mount point, which cannot be replaced.
        # It is no fit without its summary, so that comes last.
        for path in sorted(partial.iterdir(), key=lambda path: path.name == SUMMARY):
            path.rename(folder / path.name)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _amounts(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return amounts of at least 0, or NaN, as a vector. One amount serves for all."""
    try:
        amounts = np.broadcast_to(np.asarray(given, float), shape).ravel()
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be numbers, one for each auction") from None
    if (amounts < 0).any() or np.isinf(amounts).any():
        raise UsageError(f"{name} must be finite and at least 0")
    return amounts
