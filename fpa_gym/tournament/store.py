"""A tournament folder: `tournament.json`, and in `runs/` one file for each finished seed."""

from __future__ import annotations

import os
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fpa_gym.evaluation.folders import FolderLayout
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.store import record_from
from fpa_gym.tournament.measure import Contest
from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.settings import Tournament

FORMAT = 1
SETTINGS = "tournament.json"
LAYOUT = FolderLayout(noun="tournament", settings_file=SETTINGS, format=FORMAT)


def load_tournament(folder: str | os.PathLike[str]) -> TournamentResults:
    """Read the results that a tournament stored, whether it finished or not.

    Args:
        folder: The tournament's output folder, of this release or an earlier one.

    Returns:
        The results. A damaged seed counts as failed, and a resume plays it again.

    Raises:
        UsageError: If the settings are missing or damaged, or a later release wrote the folder.
    """
    folder = Path(folder)
    results = LAYOUT.read_settings(folder, partial(_results_from, folder))
    for seed in range(results.tournament.seeds):
        path = _record_path(folder, seed)
        if path.exists():
            results.records[seed] = LAYOUT.read_record(path, _record_from)
    return results


def write_settings(results: TournamentResults) -> None:
    """Store all but the records, and make the folder ready for those."""
    content = {
        "tournament": asdict(results.tournament),
        "versions": results.versions,
        "file_digests": results.file_digests,
        "seat_notes": results.seat_notes,
        "file_hashes": results.file_hashes,
    }
    LAYOUT.write_settings(results.folder, content)


def write_record(folder: Path, seed: int, record: Contest | Failure) -> None:
    """Store a seed's record."""
    LAYOUT.write_record(_record_path(folder, seed), asdict(record))


def _results_from(folder: Path, content: dict[str, Any]) -> TournamentResults:
    """Rebuild results, still without records, from the JSON form of the settings."""
    return TournamentResults(
        folder=folder,
        tournament=Tournament(**content["tournament"]),
        versions=content["versions"],
        file_digests=content["file_digests"],
        records={},
        # Release 0.2.0 stored neither of these.
        seat_notes=content.get("seat_notes", []),
        file_hashes=content.get("file_hashes", {}),
    )


def _record_from(content: dict[str, Any]) -> Contest | Failure:
    """Rebuild a seed's record from its JSON form."""
    if "traceback" in content:
        return Failure(**content)
    runs = [record_from("run", run) for run in content.pop("runs")]
    return Contest(runs=runs, **content)


def _record_path(folder: Path, seed: int) -> Path:
    """Return a seed's file."""
    return folder / "runs" / f"seed{seed}.json"
