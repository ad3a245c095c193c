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

_TRIES = 2  # The cause of a first death may lie outside the task.


class IsolatedRunner:
    """Turns a pickled task into its pickled record. Each thread that calls it gets a child."""

    def __init__(self, job: Job) -> None:
        self._job = pickle.dumps(job)
        self._idle: list[_Child] = []

    def __call__(self, task: bytes) -> bytes:
        for _ in range(_TRIES):
            try:
                child = self._idle.pop()
                messages = [task]
            except IndexError:  # No child is idle, and a new one needs the job first.
                child = _Child()
                messages = [self._job, task]
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                record = child.ask(messages)
                self._idle.append(child)
                return record
            status = child.end()
        return pickle.dumps(Failure.of_process(status))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}


class _Child:
    """A process that runs `serve`. `end()` stops it, and returns its exit status."""

    def __init__(self) -> None:
        script = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as own; own.serve()"
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.end: Any = weakref.finalize(self, _end, self._process)

    def ask(self, messages: list[bytes]) -> bytes:
        """Send the messages, and wait for one answer."""
        for message in messages:
            _send(self._process.stdin, message)
        return pickle.load(self._process.stdout)


def _end(process: subprocess.Popen[bytes]) -> int:
    """Let a child exit, and return its exit status."""
    process.communicate()  # The child exits when its input closes.
    return process.returncode


def _send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message to a pipe."""
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Run in a child: read the job, then answer tasks until the worker closes the pipe or dies."""
    questions = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What an agent prints goes to stderr, and not among the answers.
    set_threads(1)  # The worker runs a task on each of its cores.
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """Pass messages on, and end the process, even in a task, once the worker is gone."""
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(questions))
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    job = pickle.loads(inbox.get())
    while True:
        task = pickle.loads(inbox.get())
        _send(answers, pickle.dumps(job(task)))
