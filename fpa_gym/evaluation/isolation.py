"""Tasks in child processes of a cluster's worker, so that a crash takes down one task alone.

They are plain subprocesses: Dask's workers are daemons, which `multiprocessing` allows no children.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from typing import IO, Any

from fpa_gym.evaluation.records import Failure, Job
from fpa_gym.utils.threads import set_threads

_TRIES = 2  # the cause of a first death may lie outside the task


class IsolatedRunner:
    """Turns a pickled task into its pickled record. Each thread that calls it gets a child."""

    def __init__(self, job: Job) -> None:
        self._job = pickle.dumps(job)
        self._idle: list[_Child] = []

    def __call__(self, task: bytes) -> bytes:
        for _ in range(_TRIES):
            try:
                child, messages = self._idle.pop(), [task]
            except IndexError:
                child, messages = _Child(), [self._job, task]
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                record = child.ask(messages)
                self._idle.append(child)
                return record
            status = child.end()
        return pickle.dumps(Failure.of_process(status))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}


class _Child:
    def __init__(self) -> None:
        script = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as own; own.serve()"
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.end: Any = weakref.finalize(self, _end, self._process)

    def ask(self, messages: list[bytes]) -> bytes:
        for message in messages:
            _send(self._process.stdin, message)
        return pickle.load(self._process.stdout)


def _end(process: subprocess.Popen[bytes]) -> int:
    process.communicate()  # it leaves when its input closes
    return process.returncode


def _send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """A child's life: take the job, then answer tasks until the worker lets go or dies."""
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what an agent prints must not get among the answers
    set_threads(1)  # the worker runs a task on each of its cores
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(questions))
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    job = pickle.loads(inbox.get())
    while True:
        _send(answers, pickle.dumps(job(pickle.loads(inbox.get()))))
