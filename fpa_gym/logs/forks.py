"""Reading a log in a forked process, where polars would wait for ever on its parent's threads."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fpa_gym.logs.options import LogOptions
from fpa_gym.utils.errors import UsageError

Result = TypeVar("Result")


@dataclass
class _History:
    """What this process knows of polars' use. A forked child inherits it."""

    read_a_log: bool = False
    parent_read_a_log: bool = False
    parent_had_polars: bool = False

    def note_fork(self) -> None:
        self.parent_read_a_log = self.read_a_log
        self.parent_had_polars = "polars" in sys.modules


_history = _History()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_history.note_fork)
if multiprocessing.parent_process() and multiprocessing.get_start_method(True) == "fork":
    _history.note_fork()  # This module is first imported after the fork.


def call_with_polars(
    read: Callable[[Any, LogOptions], Result], source: Any, options: LogOptions
) -> Result:
    """Return `read(source, options)`, from a new interpreter if polars may hang in this one."""
    if _history.parent_had_polars:
        if not any(map(_holds_polars_data, (source, *options.join))):
            return _call_in_new_interpreter(read, source, options)
        # Such data cannot be sent away, since pickling them needs polars' threads too.
        if _history.parent_read_a_log:
            raise UsageError(
                "polars hangs in a forked process, so its frames cannot be read here; load the"
                " log before the fork, or start workers by spawn, as in"
                " AsyncVectorEnv(..., context='spawn')"
            )
    _history.read_a_log = True
    return read(source, options)


def _holds_polars_data(source: Any) -> bool:
    if isinstance(source, dict):
        source = list(source.values())
    items = source if isinstance(source, list | tuple) else [source]
    return any(type(item).__module__.startswith("polars") for item in items)


def _call_in_new_interpreter(
    read: Callable[[Any, LogOptions], Result], source: Any, options: LogOptions
) -> Result:
    # The workers of a vector environment are daemons, which multiprocessing allows no children.
    # -P keeps modules in the current folder from shadowing those that this process imported.
    finished = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as forks; forks._answer_call()"],
        input=pickle.dumps((read, source, options)),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    if finished.returncode:
        raise RuntimeError(f"the process that read the log ended with status {finished.returncode}")
    answer = pickle.loads(finished.stdout)
    if isinstance(answer, UsageError):
        raise answer
    return answer


def _answer_call() -> None:
    """Make the call that is pickled on standard input, and pickle its result or its refusal."""
    read, source, options = pickle.load(sys.stdin.buffer)
    try:
        answer = read(source, options)
    except UsageError as error:
        answer = UsageError(str(error))
    pickle.dump(answer, sys.stdout.buffer)
