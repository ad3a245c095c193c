"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from fpa_gym.auction import check_count
from fpa_gym.evaluation.plan import Plan, Task
from fpa_gym.evaluation.records import Failure, Record
from fpa_gym.evaluation.work import perform
from fpa_gym.utils.errors import UsageError

Finished = Generator[tuple[Task, Record], None, None]
Spread = Callable[[Plan, Sequence[Task]], Finished]
"""Performs tasks and yields their records as they finish. Closing it stops the rest."""

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120


@contextmanager
def open_workers(jobs: int, cluster: str | None) -> Iterator[Spread]:
    jobs = check_count("jobs", jobs)
    if cluster is None:
        yield _in_this_process if jobs == 1 else partial(_in_processes, jobs)
    elif jobs > 1:
        raise UsageError("give --jobs or --cluster, not both: a cluster has its own workers")
    else:
        with _connect(cluster) as client:
            yield partial(_on_cluster, client)


def _in_this_process(plan: Plan, tasks: Sequence[Task]) -> Finished:
    for task in tasks:
        yield task, perform(plan, task)


def _in_processes(jobs: int, plan: Plan, tasks: Sequence[Task]) -> Finished:
    # Not a ProcessPoolExecutor: there, one process that dies takes every other task with it.
    context = multiprocessing.get_context("spawn")
    waiting = list(reversed(tasks))
    processes: dict[Any, Any] = {}
    busy: dict[Any, Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    processes[pipe] = context.Process(target=_serve, args=(far_end, plan))
                    processes[pipe].start()
                    far_end.close()
                busy[pipe] = waiting.pop()
                with suppress(OSError):  # a dead process shows when its answer is read
                    pipe.send(busy[pipe])
            ready: Any
            for ready in wait(list(busy)):
                try:
                    record = ready.recv()
                except (EOFError, OSError):
                    dead = processes.pop(ready)
                    dead.join()
                    record = Failure(f"its process died, with exit status {dead.exitcode}")
                yield busy.pop(ready), record
    finally:
        for process in processes.values():
            if process.pid is not None:
                process.kill()
                process.join()


def _serve(pipe: Connection, plan: Plan) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(perform(plan, pipe.recv()))


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError('--cluster needs Dask: run pip install ".[cluster]" in a clone') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise UsageError(f"the Dask scheduler at {address} has no workers") from None
    return client


def _on_cluster(client: Any, plan: Plan, tasks: Sequence[Task]) -> Finished:
    from distributed import as_completed

    # As a task and not scattered, so that the scheduler can make it again when a worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, pickle.dumps(plan), pure=False)
    futures = {client.submit(perform, shared, task, pure=False): task for task in tasks}
    for future in as_completed(futures, loop=client.loop):
        try:
            record = future.result()
        except Exception as error:
            record = Failure(f"the cluster could not run it: {type(error).__name__}: {error}")
        yield futures.pop(future), record
