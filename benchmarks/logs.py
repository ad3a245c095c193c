"""The public logs that figures are measured on. `docs/logs.md` says where to get them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fpa_gym import load_log
from fpa_gym.evaluation import LogSource
from fpa_gym.logs import Log

LOGS: dict[str, tuple[str, dict[str, Any]]] = {
    "2997": ("2997.test.theta.txt", {"hob_column": 1, "value_column": 2, "value_factor": 14205.68}),
    "2261": ("ipinyou_2261.csv", {}),
    "3386": ("ipinyou_3386.csv", {}),
    "3358": ("ipinyou_3358.csv", {}),
    "ethereum": ("ethereum_blocks.csv", {}),
}


def source(folder: Path, name: str, title: str | None = None, **options: Any) -> LogSource:
    file, own = LOGS[name]
    return LogSource([str(folder / file)], own | options, title or name)


def read(folder: Path, name: str) -> Log:
    file, options = LOGS[name]
    return load_log(folder / file, **options)
