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
DEFAULT_AGENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(FEEDBACKS, ("shader", "binary_ucb", "shade")),
    "full": ("shader", "sew_plus", "sew", "chew", "ew", "meow"),
    "censored": ("shader", "censored_ucb", "binary_ucb", "shade"),
}
"""For each feedback, the agents of an experiment that names none and has no limits."""


@dataclass
class LogSource:
    """A log to evaluate on. It is read when the evaluation begins.

    Args:
        files: The files, folders, globs or zips that form the log.
        options: Keyword arguments for `fpa_gym.load_log`, such as `{"hob_factor": 1e-6}`.
        name: What the results call the log. By default it is named after its files.

    Raises:
        UsageError: If there is no file, or an option is unknown or wrong.
    """

    files: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None

    def __post_init__(self) -> None:
        self.files = _texts("files", self.files)
        if not self.files or not isinstance(self.name, str | None):
            raise UsageError('a log needs files = ["..."], and its name must be text')
        # Defaults are dropped, so that two ways of saying the same compare equal.
        chosen = asdict(LogOptions.from_dict(dict(self.options)))
        defaults = asdict(LogOptions())
        self.options = {key: given for key, given in chosen.items() if given != defaults[key]}

    @classmethod
    def from_table(cls, table: Any) -> LogSource:
        """Build a source from a list of files, or a mapping of `files`, `name` and options."""
        options = dict(table) if isinstance(table, Mapping) else {"files": table}
        files = options.pop("files", ())
        name = options.pop("name", None)
        return cls(files, options, name)

    def to_table(self) -> dict[str, Any]:
        """Return the source as the flat mapping that `from_table` takes."""
        table: dict[str, Any] = {"files": self.files}
        if self.name:
            table["name"] = self.name
        return {**table, **self.options}


@dataclass(kw_only=True)
class Experiment:
    """The settings of an evaluation: each agent plays each market, at each horizon and seed.

    Args:
        agents: The agents' specs, such as "sew:rate=theory" or "mine.py". The default is a set
            that suits the feedback and the limits.
        adversaries: The synthetic markets' specs. Without these and logs, "correlated".
        horizons: Numbers of rounds. By default an adversary plays 10,000, and a log all its rows.
        seeds: The number of seeds, which are 0 to `seeds` - 1.
        oracle: The policies that regret is measured against: "lipschitz", "monotone",
            "constant", "clairvoyant" or "segmented".
        feedback: Which HOBs are reported to the agents, such as "full", "censored" or "binary".
        delay: The number of rounds by which outcomes arrive late.
        budget: The most that an agent may spend in a run. On a log it is in the log's money.
        budget_share: The budget as a share of what the oracle without limits spends on the same
            rounds. It replaces `budget`.
        roi: The least ratio of value won to spend.
        objective: What a win earns under a limit: "surplus" (value less bid) or "value".
        segment_column: A log's column or an adversary's feature, by which the segmented oracle
            and the report divide the rounds.
        logs: The logs to replay, each a `LogSource` or what `LogSource.from_table` takes.
        known_floors: Whether each round's floor is known before the bid. A bid under it is then
            raised to it, if it is worth that. This needs logs with a `floor_column`.

    Raises:
        UsageError: If a setting is out of range, or two contradict each other. Specs and logs
            are checked by `evaluate`.

    Example:
        >>> Experiment(agents=["sew", "ew"], horizons=[1000]).adversaries
        ['correlated']
    """

    agents: Sequence[str] = ()
    adversaries: Sequence[str] = ()
    horizons: Sequence[int] = ()
    seeds: int = 3
    oracle: str = "lipschitz"
    feedback: str = "full"
    delay: int = 0
    budget: float | None = None
    budget_share: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"
    segment_column: str | int | None = None
    logs: Sequence[LogSource] = ()
    known_floors: bool = False

    def __post_init__(self) -> None:
        self.delay = self.rules.delay  # Building the rules checks them.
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
        if not adversaries and not self.logs:
            adversaries = [DEFAULT_ADVERSARY]
        if not isinstance(self.known_floors, bool):
            raise UsageError(f"known_floors must be true or false, got {self.known_floors!r}")
        if self.known_floors and adversaries:
            raise UsageError("--known-floors is for logs alone; give --log and --floor-column")
        self.agents = list(dict.fromkeys(agents))
        self.adversaries = list(dict.fromkeys(adversaries))

    @property
    def rules(self) -> Rules:
        """The feedback, the delay and the limits.

        A `budget_share` stands in for the budget here, since each sequence has its own.
        """
        budget = self.budget_share if self.budget is None else self.budget
        return Rules(self.feedback, self.delay, Limits(budget, self.roi, self.objective))

    def _default_agents(self) -> Sequence[str]:
        """Return the agents that suit the feedback and the limits."""
        if not self.rules.limits:
            return DEFAULT_AGENTS[self.feedback]
        if self.feedback == "full":
            return ["pace", "dual_descent", "pid", "shader"]
        return ["pace", "pid", "shader"]

    def to_table(self) -> dict[str, Any]:
        """Return the settings as plain data, which `Experiment(**table)` takes."""
        return asdict(self) | {"logs": [log.to_table() for log in self.logs]}

    def to_toml(self) -> str:
        """Return the settings as the text of a file that `fpa-gym evaluate` takes."""
        table = {key: given for key, given in self.to_table().items() if given is not None}
        logs = table.pop("logs")
        return "\n[[logs]]\n".join(_toml_lines(part) for part in (table, *logs))


def read_experiment_table(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return an experiment file's settings. A file that it names is looked for beside it first."""
    table = read_toml(path)
    valid = [setting.name for setting in fields(Experiment)]
    if not table:
        raise UsageError(f"{path} is empty; it can set {', '.join(valid)}")
    for key in table:
        if key not in valid:
            raise UsageError(f"{path}: unknown setting {key!r}; choose from {', '.join(valid)}")

    folder = Path(path).parent
    for key in {"agents", "adversaries"} & set(table):
        table[key] = [_spec_beside(folder, spec) for spec in _texts(key, table[key])]
    if "logs" in table:
        table["logs"] = [LogSource.from_table(log) for log in _listed(table["logs"])]
        for log in table["logs"]:
            log.files = [_log_beside(folder, name) for name in log.files]
            if "join" in log.options:
                notices = tuple(_log_beside(folder, name) for name in log.options["join"])
                log.options = {**log.options, "join": notices}
    return table


def _spec_beside(folder: Path, spec: str) -> str:
    """Return the spec with its file's path in `folder`, if it names a file that is there."""
    name = split_name(spec)[0]
    if "." in name and (folder / name).is_file():
        return str(folder / name) + spec.removeprefix(name)
    return spec


def _log_beside(folder: Path, name: str) -> str:
    """Return a log's path or glob in `folder`, if it finds anything there; else as it is."""
    path = folder / name
    if path.exists() or glob.glob(str(path), recursive=True):  # noqa: PTH207
        return str(path)
    return name


def _toml_lines(table: Mapping[str, Any]) -> str:
    """Write a flat table as TOML, whose strings, numbers and lists are also JSON's."""
    return "".join(
        f"{key} = {json.dumps(setting, ensure_ascii=False)}\n" for key, setting in table.items()
    )


def _listed(given: Any) -> list[Any]:
    """Return a list, tuple or range as a list, and anything else as a list of one."""
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _texts(name: str, given: Any) -> list[str]:
    """Return one or several strings or paths as a list of strings, or raise `UsageError`."""
    if not all(isinstance(item, str | os.PathLike) for item in _listed(given)):
        raise UsageError(
            f"{name} must be a list of strings, got {given!r:.80}; fpa_gym.compare takes objects"
        )
    return [os.fspath(item) for item in _listed(given)]
