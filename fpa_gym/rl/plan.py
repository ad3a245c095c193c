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
class TrainingLog:
    """The log that a run trains on.

    Args:
        files: The log's files, as the user named them.
        options: The arguments of `load_log` that were given.
        train_share: The leading share of the rows that is trained on.
        seen: What recognises those rows in a log later.
    """

    files: list[str]
    options: dict[str, Any]
    train_share: float
    seen: SeenRows


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The settings of a training run. Most are arguments of `train`, with defaults filled in.

    Args:
        algo: The algorithm's settings.
        adversary: The market's spec, or None on a log.
        log: The log, or None on a market.
        horizon: The number of rounds in an episode.
        feedback: The name of the feedback.
        steps: The number of rounds to train on in all.
        seed: The seed of the run.
        checkpoint_every: The number of steps between checkpoints.
        delay: How many rounds late each outcome arrives.
        budget: The most to spend in an episode; on a log, in its money.
        roi: The least ratio of value won to spend.
        objective: What a win earns: "surplus" or "value".
        coding: How the auction's features become numbers, if the policy observes any.
    """

    algo: AlgoSettings
    adversary: str | None
    log: TrainingLog | None
    horizon: int
    feedback: str
    steps: int
    seed: int
    checkpoint_every: int
    delay: int = 0
    budget: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"
    coding: FeatureCoding | None = None

    def __post_init__(self) -> None:
        # Building the rules checks the feedback, the limits and the delay, which it makes an int.
        object.__setattr__(self, "delay", self.rules.delay)
        check_count("--horizon", self.horizon)
        check_count("--steps", self.steps)
        check_count("--seed", self.seed, least=0)
        check_count("--checkpoint-every", self.checkpoint_every)

    @property
    def rules(self) -> Rules:
        """The rules of a training episode. On a log, the budget is divided by the scale."""
        limits = Limits(self.budget, self.roi, self.objective)
        if self.log is not None:
            limits = limits.over_scale(self.log.seen.scale)
        return Rules(self.feedback, self.delay, limits)

    @property
    def sees_limits(self) -> bool:
        """Whether there are limits, and the policy observes what is left under them."""
        return bool(self.rules.limits) and self.algo.sees_limits


def write_plan(folder: Path, plan: Plan) -> None:
    """Replace the folder's `training.json` atomically."""
    content = asdict(plan)
    content["algo"] = {"name": plan.algo.name, **content["algo"]}
    write_json(folder / PLAN_FILE, {"kind": _KIND, "format": FORMAT, **content})


def read_plan(folder: str | os.PathLike[str]) -> Plan:
    """Return a model folder's plan. Raise `UsageError` if it is missing, damaged or too new."""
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
    """Build a plan from the entries of its file."""
    settings = content.pop("algo")
    name = settings.pop("name")
    algo = construct(ALGOS[name], name, settings)
    log = _training_log_from(content.pop("log"))
    coding = _coding_from(content.pop("coding", None))
    return Plan(algo=algo, log=log, coding=coding, **content)


def _training_log_from(content: dict[str, Any] | None) -> TrainingLog | None:
    """Check the file's entry `log`, and build it."""
    if content is None:
        return None
    seen = SeenRows(**content.pop("seen"))
    check_count("rows", seen.rows)
    check_count("total_rows", seen.total_rows)
    check_positive("scale", seen.scale)
    check_positive("recurrence", seen.recurrence)
    for samples in (seen.run_samples, seen.row_samples):
        if len(bytes.fromhex(samples)) % 8 != 0:  # Each hash has eight bytes.
            raise ValueError("a sample of rows is cut short")
    return TrainingLog(seen=seen, **content)


def _coding_from(content: dict[str, Any] | None) -> FeatureCoding | None:
    """Check the file's entry `coding`, and build it."""
    if content is None:
        return None
    coding = FeatureCoding(**content)
    # A trial makes any damage show now, and not in the middle of a run.
    coding.encode(dict.fromkeys(coding.knots, 0.0), 1.0)
    return coding


LogSource = TrainingLog  # The name in release 0.2.0.
