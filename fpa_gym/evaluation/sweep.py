"""Running a whole experiment, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib import metadata
from itertools import count
from pathlib import Path

from fpa_gym.evaluation import store
from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.plan import Manifest, Task, make_plan
from fpa_gym.evaluation.records import Failure, Record
from fpa_gym.evaluation.results import Results
from fpa_gym.evaluation.work import perform
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.specs import parse_spec
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import first_new_folder
from fpa_gym.utils.wording import shell_word

_LIBRARIES = ("gymnasium", "numpy", "numba", "polars", "stable-baselines3", "torch")
_FIRST_RELEASE = "0.1.0"
_CORRECTED_SINCE_FORMAT_1 = ("meow", "rivals")  # rivals now learn from a lost tie


class Observer:
    """Is told how a sweep goes. This one stays silent."""

    def begin(self, manifest: Manifest, done: int, total: int) -> None:
        pass

    def advance(self, task: Task, record: Record) -> None:
        pass


def evaluate(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    resume: bool = False,
    observer: Observer | None = None,
) -> Results:
    """Run `experiment` and store each result in the folder `out` as it comes.

    `out` must be new or empty, unless `resume` is set: then only what it lacks is done. `jobs`
    local processes do the work, or the Dask scheduler at the address `cluster`.
    """
    plan, observer = make_plan(experiment), observer or Observer()
    manifest = plan.manifest
    manifest.versions |= library_versions()
    with open_workers(jobs, cluster) as spread:
        folder = fresh_folder() if out is None else Path(out)
        records = {} if store.is_unused(folder) else _finished_earlier(folder, manifest, resume)
        missing = [task for task in manifest.tasks() if task not in records]
        store.write_manifest(folder, manifest)
        observer.begin(manifest, len(records), len(records) + len(missing))
        with (
            resumable(resume_command(folder)),
            closing(spread(partial(perform, plan), missing)) as finished,
        ):
            for task, record in finished:
                records[task] = record
                store.write_record(folder, task, record)
                observer.advance(task, record)
    return Results(folder, manifest, records)


@contextmanager
def resumable(command: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(f"finished runs are kept; go on with {command}")
        raise


def resume_command(folder: Path, command: str = "evaluate") -> str:
    return f"fpa-gym {command} --resume {shell_word(folder)}"


def fresh_folder() -> Path:
    """Make a new folder in `results/`, named by the time."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    return first_new_folder("results", (f"{stamp}-{n}" if n > 1 else stamp for n in count(1)))


def _finished_earlier(folder: Path, manifest: Manifest, resume: bool) -> dict[Task, Record]:
    if not resume:
        way_on = ", or add --resume to finish it" if (folder / store.MANIFEST).exists() else ""
        raise UsageError(f"{folder} is already in use; choose another --out{way_on}")
    earlier = store.read_manifest(folder)
    stored = store.read_records(folder, earlier)
    finished: dict[Task, Record] = {
        task: record for task, record in stored.items() if not isinstance(record, Failure)
    }
    _require_same(folder, earlier, manifest, list(finished))
    return finished


def _require_same(folder: Path, old: Manifest, new: Manifest, finished: list[Task]) -> None:
    def refuse(reason: str) -> UsageError:
        return UsageError(f"cannot resume {folder}: {reason}; use a new --out")

    before, now = (m.experiment.to_table() | {"fpa-gym": m.versions["fpa-gym"]} for m in (old, new))
    if before["fpa-gym"] == _FIRST_RELEASE:  # what has changed since is checked below
        del before["fpa-gym"]
    for key in before:
        if before[key] != now[key]:
            raise refuse(f"{key} was {before[key]}, and is now {now[key]}")
    for then, market in zip(old.markets, new.markets, strict=True):
        if then.parts not in (None, market.parts):
            raise refuse(
                f"the log {market.name} has changed, from {then.parts} to {market.parts} files"
                " with rows"
            )
        if then.fingerprint != market.fingerprint:
            raise refuse(f"the log {market.name} has changed")
        if then.scored_clipped:
            raise refuse(f"{market.name} was scored the old way, on clipped values")
    # Code that has only failed so far may change: that is how it gets mended.
    used = {old.markets[task.market].name for task in finished}
    used |= {old.experiment.agents[task.agent] for task in finished if task.agent is not None}
    for spec in sorted(used):
        if old.format == 1 and parse_spec(spec).name in _CORRECTED_SINCE_FORMAT_1:
            raise refuse(f"{spec} has been corrected since its runs were made")
        if old.file_digests.get(spec) != new.file_digests.get(spec):
            raise refuse(f"a file of {spec} has changed since its runs were made")


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
