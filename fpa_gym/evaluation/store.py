"""A results folder: `manifest.json`, and in `runs/` one file for each finished task."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.plan import FORMAT, Manifest, Market, Task
from fpa_gym.evaluation.records import Failure, FeatureGains, Hindsight, Record, Run
from fpa_gym.evaluation.results import Results
from fpa_gym.utils.atomic import PARTIAL_SUFFIX, remove_partial_files, write_json
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import make_folder

MANIFEST = "manifest.json"
_KINDS = {kind.__name__.lower(): kind for kind in (Run, Hindsight, Failure)}


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the results that an evaluation stored in `folder`, finished or not."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    return Results(folder, manifest, read_records(folder, manifest))


def is_unused(folder: Path) -> bool:
    if not folder.is_dir():
        return not folder.exists()
    return all(entry.name.endswith(PARTIAL_SUFFIX) for entry in folder.iterdir())


def write_manifest(folder: Path, manifest: Manifest) -> None:
    make_folder(folder)
    content = asdict(manifest) | {"experiment": manifest.experiment.to_table()}
    write_json(folder / MANIFEST, content)
    (folder / "runs").mkdir(exist_ok=True)
    remove_partial_files(folder)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise UsageError(f"{folder} holds no evaluation: it has no {MANIFEST}")
    try:
        content = read_versioned(path)
        manifest = Manifest(**content)
        markets = [Market(**market) for market in content["markets"]]
        for market in markets if manifest.format == 1 else ():
            _mark_if_clipped(market)
        return replace(manifest, experiment=Experiment(**content["experiment"]), markets=markets)
    except UsageError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise UsageError(f"{path} is damaged or not fpa-gym's: {error!r}") from None


def _mark_if_clipped(market: Market) -> None:
    """Where no value was clipped, format 1 scored a log as it is scored now."""
    if market.scale is not None and not any(note.startswith("0 values") for note in market.notes):
        market.scored_clipped = True
        market.warnings.append(
            f"{market.name} was scored the old way, on clipped values, and only its surplus is in"
            " money; evaluate it again in a new folder"
        )


def write_record(folder: Path, task: Task, record: Record) -> None:
    content = {"format": FORMAT, "kind": type(record).__name__.lower(), **asdict(record)}
    write_json(_path(folder, task), content, indent=None)


def read_records(folder: Path, manifest: Manifest) -> dict[Task, Record]:
    """The stored records. A damaged one counts as a failed task, which a resume does again."""
    records: dict[Task, Record] = {}
    for task in manifest.tasks():
        if (path := _path(folder, task)).exists():
            try:
                content = read_versioned(path)
                del content["format"]
                records[task] = record_from(content.pop("kind"), content)
            except UsageError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                records[task] = Failure(f"runs/{path.name} is damaged: {error!r}")
    return records


def record_from(kind: str, content: dict[str, Any]) -> Any:
    for name, part in (("hindsight", Hindsight), ("feature_gains", FeatureGains)):
        if content.get(name):
            content[name] = part(**content[name])
    return _KINDS[kind](**content)


def _path(folder: Path, task: Task) -> Path:
    # Numbers only: users' names stay out of paths.
    who = "oracle" if task.agent is None else f"agent{task.agent}"
    return folder / "runs" / f"market{task.market}-{who}-seed{task.seed}.json"


def read_versioned(path: Path, newest: int = FORMAT) -> dict[str, Any]:
    content = json.loads(path.read_bytes())
    if (stored := content["format"]) > newest:
        raise UsageError(
            f"{path} has format {stored}, newer than this fpa-gym reads ({newest}); upgrade fpa-gym"
        )
    return content
