"""A results folder: `manifest.json`, and in `runs/` one file for each finished task."""

from __future__ import annotations

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fpa_gym.evaluation import folders
from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.manifest import FORMAT, Manifest, Market, Task
from fpa_gym.evaluation.records import Failure, FeatureGains, Hindsight, Record, Run
from fpa_gym.evaluation.results import Results

MANIFEST = "manifest.json"
LAYOUT = folders.FolderLayout(noun="evaluation", settings_file=MANIFEST, format=FORMAT)
_RECORD_CLASSES = {"run": Run, "hindsight": Hindsight, "failure": Failure}


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the results that an evaluation stored, whether it finished or not.

    Args:
        folder: The evaluation's output folder, of this release or an earlier one.

    Returns:
        The results. A damaged record counts as a failed task, which a resume does again.

    Raises:
        UsageError: If the manifest is missing or damaged, or a later release wrote the folder.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    return Results(folder, manifest, read_records(folder, manifest))


def save_results(results: Results, folder: Path) -> Results:
    """Store results in a new or empty folder, and return them as results of that folder."""
    folders.require_unused(folder)
    write_manifest(folder, results.manifest)
    for task, record in results.records.items():
        write_record(folder, task, record)
    return replace(results, folder=folder)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Store the manifest, and make the folder ready for records."""
    LAYOUT.write_settings(folder, asdict(manifest) | {"experiment": manifest.experiment.to_table()})


def read_manifest(folder: Path) -> Manifest:
    """Return the manifest of a results folder, or raise `UsageError`."""
    return LAYOUT.read_settings(folder, _manifest_from)


def _manifest_from(content: dict[str, Any]) -> Manifest:
    """Rebuild a manifest from its JSON form."""
    manifest = Manifest(**content)
    markets = [Market(**market) for market in content["markets"]]
    if manifest.format == 1:
        for market in markets:
            _mark_if_clipped(market)
    return replace(manifest, experiment=Experiment(**content["experiment"]), markets=markets)


def _mark_if_clipped(market: Market) -> None:
    """Mark a log of format 1 in which a value was clipped, since it was scored differently."""
    is_log = market.scale is not None
    nothing_was_clipped = any(note.startswith("0 values") for note in market.notes)
    if is_log and not nothing_was_clipped:
        market.scored_clipped = True
        market.warnings.append(
            f"{market.name} was scored the old way, on clipped values, and only its surplus is in"
            " money; evaluate it again in a new folder"
        )


def write_record(folder: Path, task: Task, record: Record) -> None:
    """Store a task's record."""
    content = {"kind": type(record).__name__.lower(), **asdict(record)}
    LAYOUT.write_record(_record_path(folder, task), content)


def read_records(folder: Path, manifest: Manifest) -> dict[Task, Record]:
    """Return the stored records. A damaged one counts as a failed task."""

    def parse(content: dict[str, Any]) -> Record:
        kind = content.pop("kind")
        return record_from(kind, content)

    records: dict[Task, Record] = {}
    for task in manifest.tasks():
        path = _record_path(folder, task)
        if path.exists():
            records[task] = LAYOUT.read_record(path, parse)
    return records


def record_from(kind: str, content: dict[str, Any]) -> Any:
    """Rebuild a record of the kind "run", "hindsight" or "failure" from its JSON form."""
    if content.get("hindsight"):
        content["hindsight"] = Hindsight(**content["hindsight"])
    if content.get("feature_gains"):
        content["feature_gains"] = FeatureGains(**content["feature_gains"])
    return _RECORD_CLASSES[kind](**content)


def _record_path(folder: Path, task: Task) -> Path:
    """Return a task's file. Its name holds only numbers, so that users' text stays out of paths."""
    player = "oracle" if task.agent is None else f"agent{task.agent}"
    return folder / "runs" / f"market{task.market}-{player}-seed{task.seed}.json"


# These were defined here in release 0.2.0.
is_unused = folders.is_unused
read_versioned = folders.read_versioned
