"""What a run trains on and how: the content of a model folder's `training.json`."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fpa_gym.auction import Limits, Rules, check_count, check_positive
from fpa_gym.auction.limits import Objective
from fpa_gym.envs import FeatureCoding
from fpa_gym.rl.seen_rows import SeenRows
from fpa_gym.rl.settings import ALGOS, AlgoSettings
from fpa_gym.specs import construct
from fpa_gym.specs.user_files import locate
from fpa_gym.utils.atomic import write_json
from fpa_gym.utils.errors import UsageError

FORMAT = 2
PLAN_FILE = "training.json"
_KIND = "fpa-gym model"


@dataclass(frozen=True, kw_only=True)
class LogSource:
    files: list[str]
    options: dict[str, Any]
    train_share: float
    seen: SeenRows


@dataclass(frozen=True, kw_only=True)
class Plan:
    algo: AlgoSettings
    adversary: str | None
    log: LogSource | None
    horizon: int
    feedback: str
    steps: int
    seed: int
    checkpoint_every: int
    delay: int = 0
    budget: float | None = None
    """For each episode; on a log, in its money."""
    roi: float | None = None
    objective: Objective = "surplus"
    coding: FeatureCoding | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "delay", self.rules.delay)
        check_count("--horizon", self.horizon)
        check_count("--steps", self.steps)
        check_count("--seed", self.seed, least=0)
        check_count("--checkpoint-every", self.checkpoint_every)

    @property
    def rules(self) -> Rules:
        limits = Limits(self.budget, self.roi, self.objective)
        return Rules(
            self.feedback, self.delay, limits.over_scale(self.log.seen.scale if self.log else None)
        )

    @property
    def sees_limits(self) -> bool:
        return bool(self.rules.limits) and self.algo.sees_limits


def write_plan(folder: Path, plan: Plan) -> None:
    content = asdict(plan)
    content["algo"] = {"name": plan.algo.name, **content["algo"]}
    write_json(folder / PLAN_FILE, {"kind": _KIND, "format": FORMAT, **content})


def read_plan(folder: str | os.PathLike[str]) -> Plan:
    named = Path(folder) / PLAN_FILE
    try:
        path = locate(named)
    except UsageError as error:
        raise UsageError(f"{folder} is not a folder that fpa-gym train wrote: {error}") from None
    try:
        content = json.loads(path.read_bytes())
        if not isinstance(content, dict) or content.pop("kind", None) != _KIND:
            problem = "does not describe an fpa-gym model"
        elif (version := content.pop("format")) > FORMAT:
            problem = f"has format {version}, newer than this fpa-gym reads ({FORMAT}); upgrade it"
        else:
            return _plan_from(content)
    except OSError as error:
        problem = f"cannot be read: {error.strerror}"
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        problem = f"is damaged: {type(error).__name__}: {error}"
    raise UsageError(f"{named} {problem}")


def _plan_from(content: dict[str, Any]) -> Plan:
    name = content["algo"].pop("name")
    algo, log = construct(ALGOS[name], name, content.pop("algo")), content.pop("log")
    if log is not None:
        seen = SeenRows(**log.pop("seen"))
        check_count("rows", seen.rows)
        check_count("total_rows", seen.total_rows)
        check_positive("scale", seen.scale)
        check_positive("recurrence", seen.recurrence)
        if any(len(bytes.fromhex(text)) % 8 for text in (seen.run_samples, seen.row_samples)):
            raise ValueError("a sample of rows is cut short")
        log = LogSource(seen=seen, **log)
    if content.get("coding") is not None:
        content["coding"] = FeatureCoding(**content["coding"])
        content["coding"].encode(
            dict.fromkeys(content["coding"].knots, 0.0), 1.0
        )  # damage shows now
    return Plan(algo=algo, log=log, **content)
