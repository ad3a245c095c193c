"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from fpa_gym.auction import check_count
from fpa_gym.evaluation.cluster import connect, on_cluster
from fpa_gym.evaluation.records import Failure, Job
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.threads import set_threads, thread_count

Finished = Generator[tuple[Any, Any], None, None]
Spread = Callable[[Job, Sequence[Any]], Finished]
"""Performs tasks and yields their records as they finish. Closing it stops the rest."""


@contextmanager
def open_workers(jobs: int, cluster: str | None, import_main: bool = True) -> Iterator[Spread]:
    """Yield a function that runs tasks in `jobs` local processes, or on the Dask `cluster`.

    With `import_main`, each local process first imports the user's script, as Python's own do. A
    spec can then name a class in that script, but the script needs its `__main__` guard.
    """
    jobs = check_count("jobs", jobs)
    if cluster is None and jobs == 1:
        yield _in_this_process
    elif cluster is None:
        yield partial(_in_processes, jobs, import_main)
    elif jobs > 1:
        raise UsageError("give --jobs or --cluster, not both: a cluster has its own workers")
    else:
        with connect(cluster) as client:
            yield partial(on_cluster, client)


def _in_this_process(job: Job, tasks: Sequence[Any]) -> Finished:
    """Run the tasks in order, and yield each with its record."""
    for task in tasks:
        yield task, job(task)


def _in_processes(jobs: int, import_main: bool, job: Job, tasks: Sequence[Any]) -> Finished:
    """Run the tasks in up to `jobs` processes, and yield each with its record as it finishes."""
    # In a ProcessPoolExecutor, one process that dies would take every other task with it.
    context = multiprocessing.get_context("spawn")
    waiting = list(reversed(tasks))
    process_count = max(min(jobs, len(tasks)), 1)
    threads = max(thread_count() // process_count, 1)
    # Both are keyed by the pipe to a process: all live processes, and the task of each busy one.
    processes: dict[Any, Any] = {}
    busy: dict[Any, Any] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    processes[pipe] = context.Process(target=_serve, args=(far_end, job, threads))
                    with nullcontext() if import_main else _main_module_hidden():
                        processes[pipe].start()
                    far_end.close()
                busy[pipe] = waiting.pop()
                with suppress(OSError):  # A dead process shows when its answer is read.
                    pipe.send(busy[pipe])
            ready: Any
            for ready in wait(list(busy)):
                try:
                    record = ready.recv()
                except (EOFError, OSError):
                    dead = processes.pop(ready)
                    dead.join()
                    record = Failure.of_process(dead.exitcode)
                yield busy.pop(ready), record
    finally:
        for process in processes.values():
            if process.pid is not None:
                process.kill()
                process.join()


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Inside this block `__main__` is empty, so a new process finds no script to import."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection, job: Job, threads: int) -> None:
    """Run in a worker process: answer tasks until the pipe closes."""
    set_threads(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(job(pipe.recv()))


def _leave_with_parent() -> None:
    """End this worker when its parent dies, even in the middle of a task."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
