"""The settings of an evaluation, from flags, from a TOML file, or from Python."""

from __future__ import annotations

import glob
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from fpa_gym.auction import FEEDBACKS, Limits, Rules, check_amount, check_count
from fpa_gym.auction.limits import Objective
from fpa_gym.logs import LogOptions
from fpa_gym.oracles import check_oracle
from fpa_gym.specs.grammar import split_name
from fpa_gym.specs.user_files import read_toml
from fpa_gym.utils.errors import UsageError

DEFAULT_ADVERSARY = "correlated"
DEFAULT_AGENTS: dict[str, tuple[str, ...]] = dict.fromkeys(
    FEEDBACKS, ("shader", "binary_ucb", "shade")
) | {
    "full": ("shader", "sew_plus", "sew", "chew", "ew", "meow"),
    "censored": ("shader", "censored_ucb", "binary_ucb", "shade"),
}


@dataclass
class LogSource:
    """The `files` of one log, `load_log`'s `options` for them, and a `name` for the results."""

    files: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None

    def __post_init__(self) -> None:
        self.files = _texts("files", self.files)
        if not self.files or not isinstance(self.name, str | None):
            raise UsageError('a log needs files = ["..."], and its name must be text')
        # Kept without defaults, so that two ways of saying the same compare equal.
        chosen, defaults = asdict(LogOptions.from_dict(dict(self.options))), asdict(LogOptions())
        self.options = {key: given for key, given in chosen.items() if given != defaults[key]}

    @classmethod
    def from_table(cls, table: Any) -> LogSource:
        options = dict(table) if isinstance(table, Mapping) else {"files": table}
        return cls(options.pop("files", ()), name=options.pop("name", None), options=options)

    def to_table(self) -> dict[str, Any]:
        return {"files": self.files, **({"name": self.name} if self.name else {}), **self.options}


@dataclass(kw_only=True)
class Experiment:
    """Every agent plays every adversary and log, at every horizon, with the seeds 0 to `seeds` - 1.

    Without `horizons`, an adversary plays 10,000 rounds and a log all its rows.
    """

    agents: Sequence[str] = ()
    adversaries: Sequence[str] = ()
    horizons: Sequence[int] = ()
    seeds: int = 3
    oracle: str = "lipschitz"
    feedback: str = "full"
    delay: int = 0
    budget: float | None = None
    """On a log, in its money."""
    budget_share: float | None = None
    """The budget as a share of what the oracle without limits spends on the same rounds."""
    roi: float | None = None
    objective: Objective = "surplus"
    segment_column: str | int | None = None
    """A log's column or an adversary's feature, for the segmented oracle and the report."""
    logs: Sequence[LogSource] = ()

    def __post_init__(self) -> None:
        self.delay = self.rules.delay
        if self.budget_share is not None:
            self.budget_share = check_amount("budget_share", self.budget_share, "number")
            if self.budget is not None:
                raise UsageError("give --budget or --budget-share, not both")
        check_oracle(self.oracle, bool(self.rules.limits))
        if self.oracle == "segmented" and self.segment_column is None:
            raise UsageError("--oracle segmented needs --segment-column")
        self.seeds = check_count("seeds", self.seeds)
        horizons = [check_count("horizon", horizon) for horizon in _listed(self.horizons)]
        self.horizons = list(dict.fromkeys(horizons))
        self.logs = [
            log if isinstance(log, LogSource) else LogSource.from_table(log)
            for log in _listed(self.logs)
        ]
        agents = _texts("agents", self.agents) or self._default_agents()
        adversaries = _texts("adversaries", self.adversaries)
        self.agents = list(dict.fromkeys(agents))
        self.adversaries = list(dict.fromkeys(adversaries or [DEFAULT_ADVERSARY] * (not self.logs)))

    @property
    def rules(self) -> Rules:
        """A share stands in for the budget here; the plan gives each sequence its own."""
        budget = self.budget_share if self.budget is None else self.budget
        return Rules(self.feedback, self.delay, Limits(budget, self.roi, self.objective))

    def _default_agents(self) -> Sequence[str]:
        if not self.rules.limits:
            return DEFAULT_AGENTS[self.feedback]
        return ["pace", *["dual_descent"] * (self.feedback == "full"), "pid", "shader"]

    def to_table(self) -> dict[str, Any]:
        """The settings as plain data, which `Experiment(**table)` takes."""
        return asdict(self) | {"logs": [log.to_table() for log in self.logs]}

    def to_toml(self) -> str:
        table = {key: given for key, given in self.to_table().items() if given is not None}
        logs = table.pop("logs")
        return "\n[[logs]]\n".join(
            "".join(f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in part.items())
            for part in (table, *logs)
        )


def read_experiment_table(path: str | os.PathLike[str]) -> dict[str, Any]:
    """An experiment file's settings. A file that it names is looked for beside it first."""
    table, valid = read_toml(path), [setting.name for setting in fields(Experiment)]
    if not table:
        raise UsageError(f"{path} is empty; it can set {', '.join(valid)}")
    for key in table:
        if key not in valid:
            raise UsageError(f"{path}: unknown setting {key!r}; choose from {', '.join(valid)}")

    def beside(text: str, name: str) -> str:
        near = Path(path).parent / name
        return str(near) + text[len(name) :] if "." in name and near.is_file() else text

    def log_beside(name: str) -> str:
        near = Path(path).parent / name
        return str(near) if near.exists() or glob.glob(str(near), recursive=True) else name  # noqa: PTH207

    for key in {"agents", "adversaries"} & set(table):
        table[key] = [beside(spec, split_name(spec)[0]) for spec in _texts(key, table[key])]
    if "logs" in table:
        table["logs"] = [LogSource.from_table(log) for log in _listed(table["logs"])]
        for log in table["logs"]:
            log.files = [log_beside(name) for name in log.files]
    return table


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _texts(name: str, given: Any) -> list[str]:
    if not all(isinstance(item, str | os.PathLike) for item in _listed(given)):
        raise UsageError(f"{name} must be a list of strings, got {given!r}")
    return [os.fspath(item) for item in _listed(given)]
