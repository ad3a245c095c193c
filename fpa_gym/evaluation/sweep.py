"""Running a whole experiment, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path

from fpa_gym.evaluation import folders, store
from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.manifest import Manifest, Task
from fpa_gym.evaluation.plan import Plan, make_plan
from fpa_gym.evaluation.records import Record
from fpa_gym.evaluation.results import Results
from fpa_gym.evaluation.resuming import EarlierWork
from fpa_gym.evaluation.work import perform
from fpa_gym.evaluation.workers import Spread, open_workers


class RunWarning(UserWarning):
    """Some runs failed and are missing from the results, or a result should be doubted."""


# Python gives a warning only once for each line, so a notebook's cell that is run again would lose
# its runs without a word. The user's own filters come before this one.
warnings.filterwarnings("always", category=RunWarning, append=True)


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

    This is `fpa-gym evaluate`, and takes specs. `fpa_gym.compare` takes your own objects too.
    `fpa_gym.reporting.write_reports` turns the results into a report and a summary.

    Args:
        experiment: The agents, the markets and the rules.
        out: The output folder, which must be new or empty unless `resume` is set. By default, a
            new folder in `results/`.
        jobs: The number of local processes. With more than 1, a script needs the usual
            `if __name__ == "__main__":` guard.
        cluster: The address of a Dask scheduler to run on instead.
        resume: Whether to keep what `out` holds, and do only what is missing or has failed.
            The files of specs with finished runs are checked against their stored hashes first.
        observer: Receives the progress.

    Returns:
        The results. An error in a user's agent or adversary is not raised: it fails only its own
        runs, and `Results.failures` has its traceback.

    Raises:
        UsageError: Before any run, if a spec, a log or a setting is wrong, the folder is in use,
            or what is to be resumed has changed.

    Warns:
        RunWarning: If a run failed.
    """
    earlier = None
    if out is not None and store.LAYOUT.must_resume(Path(out), resume):
        earlier = EarlierWork.read(Path(out))
        earlier.check_before_planning(experiment)
    plan = make_plan(experiment)
    finished = {}
    if earlier is not None:
        earlier.check_plan(plan.manifest)
        finished = earlier.finished

    with open_workers(jobs, cluster) as run_tasks:
        folder = folders.choose_folder(out)
        results = run_plan(plan, run_tasks, observer or Observer(), folder, finished)
    warn_of_failures(results)
    return results


def run_plan(
    plan: Plan,
    run_tasks: Spread,
    observer: Observer,
    folder: Path | None,
    finished: dict[Task, Record] | None = None,
) -> Results:
    """Do the plan's tasks that are not `finished`. With a folder, store each as it comes."""
    manifest = plan.manifest
    records = dict(finished or {})
    missing = [task for task in manifest.tasks() if task not in records]
    if folder is not None:
        store.write_manifest(folder, manifest)

    results = Results(folder, manifest, records)
    observer.begin(manifest, len(records), len(records) + len(missing))
    with (
        _advice_on_stopping(results),
        closing(run_tasks(partial(perform, plan), missing)) as done,
    ):
        for task, record in done:
            records[task] = record
            if folder is not None:
                store.write_record(folder, task, record)
            observer.advance(task, record)
    return results


def _advice_on_stopping(results: Results) -> AbstractContextManager[None]:
    """Return a context that adds to Ctrl-C's error what can be done with the finished runs."""
    folder = results.folder
    if folder is None:
        return _kept_in_interrupt(results)
    if results.manifest.objects:  # Such a folder can be read, but not resumed.
        return folders.resumable(f"fpa_gym.evaluation.load_results({str(folder)!r})")
    return folders.resumable(folders.resume_command(folder))


@contextmanager
def _kept_in_interrupt(results: Results) -> Iterator[None]:
    """If Ctrl-C ends this block, give its error the results, which are stored nowhere else."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.results = results  # type: ignore[attr-defined]
        interrupt.add_note(
            "finished runs are kept in this error's `results`; in a notebook, that is"
            " sys.last_value.results"
        )
        raise


def warn_of_failures(results: Results) -> None:
    """Warn if any run failed, at the line of the user's call to the function that calls this."""
    if results.failures():
        warnings.warn(describe_failures(results), RunWarning, stacklevel=3)


def describe_failures(results: Results) -> str:
    """Return a line for each kind of failure, followed by the traceback of the first."""
    lines = ["these runs failed, and are missing from the results:"]
    lines += [f"  {line}" for line in results.failure_lines()]
    lines += ["The first of them:", results.failures()[0]["traceback"]]
    return "\n".join(lines)


fresh_folder = folders.fresh_folder  # It was defined here in release 0.2.0.
