"""A line of progress that works alike in a terminal and in a notebook."""

from __future__ import annotations

import sys
import time

from fpa_gym.evaluation import Observer
from fpa_gym.evaluation.manifest import Manifest, Task
from fpa_gym.evaluation.records import Failure, Record

_SECONDS_BETWEEN_UPDATES = 0.2


class ProgressLine(Observer):
    """Counts the finished runs on one line of standard error, which it keeps rewriting.

    The commands' bar is not used, since in a notebook it needs widgets to be installed.
    """

    def __init__(self) -> None:
        self._total = 0
        self._done = 0
        self._failed = 0
        self._started = time.monotonic()
        self._last_shown = self._started

    def begin(self, manifest: Manifest, done: int, total: int) -> None:
        self._total = sum(task.agent is not None for task in manifest.tasks())
        self._show()

    def advance(self, task: Task, record: Record) -> None:
        if task.agent is None:  # An oracle's task is no run that the user asked for.
            return
        self._done += 1
        if isinstance(record, Failure):
            self._failed += 1
        if time.monotonic() - self._last_shown >= _SECONDS_BETWEEN_UPDATES:
            self._show()

    def close(self) -> None:
        """Show the last count and end the line, if it was begun."""
        if self._total:
            self._show()
            print(file=sys.stderr, flush=True)

    def _show(self) -> None:
        self._last_shown = time.monotonic()
        line = f"{self._done} of {self._total} runs in {self._last_shown - self._started:.0f} s"
        if self._failed:
            line += f", {self._failed} failed"
        print(f"\r{line}", end="", file=sys.stderr, flush=True)
