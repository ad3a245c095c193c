"""A tournament folder: `tournament.json`, and in `runs/` one file for each finished seed."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path

from fpa_gym.evaluation.folders import read_versioned
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.store import record_from
from fpa_gym.tournament.measure import Contest
from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.settings import Tournament
from fpa_gym.utils.atomic import remove_partial_files, write_json
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import make_folder

FORMAT = 1
SETTINGS = "tournament.json"
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)


def load_tournament(folder: str | os.PathLike[str]) -> TournamentResults:
    """Read a tournament's folder, finished or not. A damaged seed counts as failed."""
    folder, path = Path(folder), Path(folder, SETTINGS)
    if not path.is_file():
        raise UsageError(f"{folder} holds no tournament: it has no {SETTINGS}")
    try:
        stored = read_versioned(path, FORMAT)
        results = TournamentResults(
            folder,
            Tournament(**stored["tournament"]),
            stored["versions"],
            stored["file_digests"],
            {},
        )
    except UsageError:
        raise
    except _DAMAGE as error:
        raise UsageError(f"{path} is damaged or not fpa-gym's: {error!r}") from None
    for seed in range(results.tournament.seeds):
        if _path(folder, seed).exists():
            results.records[seed] = _read_record(_path(folder, seed))
    return results


def write_settings(results: TournamentResults) -> None:
    make_folder(results.folder)
    stored = {
        "tournament": asdict(results.tournament),
        "versions": results.versions,
        "file_digests": results.file_digests,
    }
    write_json(results.folder / SETTINGS, {"format": FORMAT, **stored})
    (results.folder / "runs").mkdir(exist_ok=True)
    remove_partial_files(results.folder)


def write_record(folder: Path, seed: int, record: Contest | Failure) -> None:
    write_json(_path(folder, seed), {"format": FORMAT, **asdict(record)}, indent=None)


def _read_record(path: Path) -> Contest | Failure:
    try:
        stored = read_versioned(path, FORMAT)
        del stored["format"]
        if "traceback" in stored:
            return Failure(**stored)
        return Contest([record_from("run", run) for run in stored.pop("runs")], **stored)
    except UsageError:
        raise
    except _DAMAGE as error:
        return Failure(f"runs/{path.name} is damaged: {error!r}")


def _path(folder: Path, seed: int) -> Path:
    return folder / "runs" / f"seed{seed}.json"
