"""The file in which a fit stores its market: a NumPy archive with a JSON header, without pickle."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fpa_gym.auction import Categories, FeatureTable, Floats
from fpa_gym.auction.features import Column
from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.errors import UsageError

FILE = "rounds.npz"
FORMAT = 1


class FittedRounds(NamedTuple):
    """A buyer's auctions in money, each with a highest other bid (HOB).

    Attributes:
        values: What each impression was worth.
        hobs: The reported or drawn HOBs. Infinity marks an auction that no bid is known to win.
        features: What was known before the bid, or None.
        reported: How many of the HOBs were reported.
        first_row: The number of the log's rows that come before these.
    """

    values: Floats
    hobs: Floats
    features: FeatureTable | None
    reported: int
    first_row: int


def write_rounds(path: Path, rounds: FittedRounds) -> None:
    """Write the rounds atomically."""
    arrays: dict[str, Any] = {"values": rounds.values, "hobs": rounds.hobs}
    labels_by_feature: dict[str, list[str] | None] = {}
    columns = {} if rounds.features is None else rounds.features.columns
    for place, (name, column) in enumerate(columns.items()):
        if isinstance(column, Categories):
            labels_by_feature[name] = list(column.labels)
            arrays[f"feature_{place}"] = column.codes
        else:
            labels_by_feature[name] = None
            arrays[f"feature_{place}"] = column
    header = {
        "format": FORMAT,
        "features": labels_by_feature,
        "reported": rounds.reported,
        "first_row": rounds.first_row,
    }
    with atomic_file(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_rounds(path: Path) -> FittedRounds:
    """Read the rounds, or raise a UsageError if the file is damaged or too new."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] <= FORMAT:
                return _rounds_in(archive, header)
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError, OSError) as error:
        raise UsageError(f"{path} is truncated or damaged: {error}") from None
    raise UsageError(
        f"{path} has format {header['format']}, newer than this fpa-gym reads ({FORMAT});"
        " upgrade fpa-gym"
    )


def _rounds_in(archive: np.lib.npyio.NpzFile, header: dict[str, Any]) -> FittedRounds:
    columns: dict[str, Column] = {}
    for place, (name, labels) in enumerate(header["features"].items()):
        cells = archive[f"feature_{place}"]
        columns[name] = cells if labels is None else Categories(cells, labels)
    features = FeatureTable(columns) if columns else None
    return FittedRounds(
        archive["values"], archive["hobs"], features, header["reported"], header["first_row"]
    )
