"""The public logs that figures are measured on. `docs/logs.md` says where to get them."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from fpa_gym import load_log
from fpa_gym.evaluation import LogSource
from fpa_gym.logs import Log


class PublicLog(NamedTuple):
    """A log's file name, and the arguments that `load_log` needs to read it."""

    file: str
    options: dict[str, Any]


LOGS = {
    "2997": PublicLog(
        "2997.test.theta.txt", {"hob_column": 1, "value_column": 2, "value_factor": 14205.68}
    ),
    "2261": PublicLog("ipinyou_2261.csv", {}),
    "3386": PublicLog("ipinyou_3386.csv", {}),
    "3358": PublicLog("ipinyou_3358.csv", {}),
    "ethereum": PublicLog("ethereum_blocks.csv", {}),
}


def source(folder: Path, name: str, title: str | None = None, **options: Any) -> LogSource:
    """Return the named log in `folder` as a source for an evaluation.

    The results call the log `title`, or by default `name`. `options` are further arguments of
    `load_log`, and take precedence over the log's own.
    """
    log = LOGS[name]
    if title is None:
        title = name
    return LogSource(files=[str(folder / log.file)], options=log.options | options, name=title)


def read(folder: Path, name: str) -> Log:
    """Load the named log from `folder`."""
    log = LOGS[name]
    return load_log(folder / log.file, **log.options)
