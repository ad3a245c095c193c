"""Running a whole experiment, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
from contextlib import closing
from functools import partial
from pathlib import Path

from fpa_gym.evaluation import folders, store
from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.folders import cannot_resume, resumable, resume_command
from fpa_gym.evaluation.plan import Manifest, Market, Task, make_plan
from fpa_gym.evaluation.preflight import library_versions
from fpa_gym.evaluation.records import Failure, Record
from fpa_gym.evaluation.results import Results
from fpa_gym.evaluation.work import perform
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.specs import parse_spec

_EARLIER_RELEASES = ("0.1.0", "0.2.0")
_CHANGED_IN_FORMAT = {"meow": 2, "rivals": 2, "shader": 3, "pace": 3, "pid": 3, "dual_descent": 3}
"""Specs whose results in a folder of an earlier format can differ from today's."""


class Observer:
    """Receives the progress of an evaluation. Subclass it; this one does nothing."""

    def begin(self, manifest: Manifest, done: int, total: int) -> None:
        """Called once, before the first task.

        Args:
            manifest: The experiment and its markets.
            done: The number of tasks that a resumed folder holds already.
            total: The number of all tasks, including those.
        """

    def advance(self, task: Task, record: Record) -> None:
        """Called in the main process after each task, once its record is stored.

        Args:
            task: The positions of its market and agent in the manifest, and its seed.
            record: A `Run` for an agent, a `Hindsight` for an oracle, or a `Failure`.
        """


def evaluate(
    experiment: Experiment,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    resume: bool = False,
    observer: Observer | None = None,
) -> Results:
    """Run every agent on every market and seed, and store each result as it comes.

    `fpa_gym.reporting.write_reports` turns the results into a report and a summary.

    Args:
        experiment: The agents, the markets and the rules.
        out: The output folder, which must be new or empty unless `resume` is set. By default, a
            new folder in `results/`.
        jobs: The number of local processes. With more than 1, a script needs the usual
            `if __name__ == "__main__":` guard.
        cluster: The address of a Dask scheduler to run on instead.
        resume: Whether to keep what `out` holds, and do only what is missing or has failed.
        observer: Receives the progress.

    Returns:
        The results. An error in a user's agent or adversary is not raised: it fails only its own
        runs, and `Results.failures` has its traceback.

    Raises:
        UsageError: Before any run, if a spec, a log or a setting is wrong, the folder is in use,
            or what is to be resumed has changed.
    """
    if observer is None:
        observer = Observer()
    plan = make_plan(experiment)
    manifest = plan.manifest
    manifest.versions |= library_versions()

    with open_workers(jobs, cluster) as run_tasks:
        folder = folders.choose_folder(out)
        records: dict[Task, Record] = {}
        if store.LAYOUT.must_resume(folder, resume):
            records = _finished_earlier(folder, manifest)
        missing = [task for task in manifest.tasks() if task not in records]
        store.write_manifest(folder, manifest)

        observer.begin(manifest, len(records), len(records) + len(missing))
        with (
            resumable(resume_command(folder)),
            closing(run_tasks(partial(perform, plan), missing)) as finished,
        ):
            for task, record in finished:
                records[task] = record
                store.write_record(folder, task, record)
                observer.advance(task, record)
    return Results(folder, manifest, records)


def _finished_earlier(folder: Path, new: Manifest) -> dict[Task, Record]:
    """Return the folder's successful records, after checking that they fit the new manifest."""
    old = store.read_manifest(folder)
    stored = store.read_records(folder, old)
    finished: dict[Task, Record] = {
        task: record for task, record in stored.items() if not isinstance(record, Failure)
    }

    before = old.experiment.to_table()
    now = new.experiment.to_table() | {"fpa-gym": new.versions["fpa-gym"]}
    # Earlier releases' folders can go on, since what has changed since is checked below.
    if old.versions["fpa-gym"] not in _EARLIER_RELEASES:
        before["fpa-gym"] = old.versions["fpa-gym"]
    folders.require_same_settings(folder, before, now)

    for old_market, new_market in zip(old.markets, new.markets, strict=True):
        _require_same_log(folder, old_market, new_market)
    _require_same_code(folder, old, new, list(finished))
    return finished


def _require_same_log(folder: Path, old: Market, new: Market) -> None:
    """Refuse to resume on a log whose rows, or the way of scoring them, have changed."""
    if old.parts not in (None, new.parts):
        change = f"from {old.parts} to {new.parts} files with rows"
        raise cannot_resume(folder, f"the log {new.name} has changed, {change}")
    if old.fingerprint != new.fingerprint:
        raise cannot_resume(folder, f"the log {new.name} has changed")
    if old.scored_clipped:
        raise cannot_resume(folder, f"{new.name} was scored the old way, on clipped values")


def _require_same_code(folder: Path, old: Manifest, new: Manifest, finished: list[Task]) -> None:
    """Refuse to resume if an agent or adversary that has finished runs has changed.

    Code that has only failed so far may change, since that is how it gets mended.
    """
    used = {old.markets[task.market].name for task in finished}
    used |= {old.experiment.agents[task.agent] for task in finished if task.agent is not None}
    for spec in sorted(used):
        if old.format < _CHANGED_IN_FORMAT.get(parse_spec(spec).name, 1):
            raise cannot_resume(folder, f"{spec} has been corrected since its runs were made")
        if old.file_digests.get(spec) != new.file_digests.get(spec):
            raise cannot_resume(folder, f"a file of {spec} has changed since its runs were made")


fresh_folder = folders.fresh_folder  # It was defined here in release 0.2.0.
