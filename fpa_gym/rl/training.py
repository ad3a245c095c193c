"""Starting a training run, and going on with one."""

from __future__ import annotations

import copy
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fpa_gym.auction import Limits
from fpa_gym.auction.limits import Objective
from fpa_gym.envs import Adversary, FeatureCoding, make_adversary
from fpa_gym.envs.sequences import sample_features
from fpa_gym.logs import Log, LogOptions, load_log
from fpa_gym.rl.market import PROBE_SEED, LoopedReplay
from fpa_gym.rl.plan import PLAN_FILE, LogSource, Plan, read_plan, write_plan
from fpa_gym.rl.policy_file import read_actor
from fpa_gym.rl.seen_rows import SeenRows, training_rows
from fpa_gym.rl.settings import algo_settings
from fpa_gym.utils.atomic import remove_partial_files
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import first_new_folder, make_folder
from fpa_gym.utils.wording import flag

PathLike = str | os.PathLike[str]


class Trained(NamedTuple):
    folder: Path
    plan: Plan
    trained_rounds: int
    probe: dict[str, float]
    """The last values of TensorBoard's `probe/` scalars."""
    log_notes: list[str]


def train(
    algo: PathLike = "ppo",
    *,
    adversary: PathLike | None = None,
    log: PathLike | Sequence[PathLike] | None = None,
    log_options: Mapping[str, Any] | None = None,
    train_share: float | None = None,
    horizon: int | None = None,
    feedback: str = "full",
    delay: int = 0,
    budget: float | None = None,
    roi: float | None = None,
    objective: Objective = "surplus",
    steps: int = 200_000,
    seed: int = 0,
    checkpoint_every: int = 10_000,
    out: PathLike | None = None,
    show_progress: bool = False,
) -> Trained:
    """Train a new model; the arguments are the options of `fpa-gym train`.

    Like all training in Stable-Baselines3, it seeds the global random generators.
    """
    settings = algo_settings(algo, bool(Limits(budget, roi, objective)))
    source, notes = None, []
    market: Adversary
    if log is None:
        if log_options or train_share is not None:
            raise UsageError(f"{flag(next(iter(log_options or ['train_share'])))} needs --log")
        adversary = os.fspath("correlated" if adversary is None else adversary)
        market = make_adversary(adversary)
    elif adversary is not None:
        raise UsageError("give --adversary or --log, not both")
    else:
        files, options = _file_names(log), dict(log_options or {})
        rows, share = load_log(files, **options), 0.5 if train_share is None else train_share
        seen = SeenRows.of(rows, training_rows(rows, share))
        source = LogSource(files=files, options=options, train_share=share, seen=seen)
        market, notes = _market_of(rows, seen), rows.notes
    plan = Plan(
        algo=settings,
        adversary=adversary,
        log=source,
        horizon=market.settle_horizon(horizon),
        feedback=feedback,
        delay=delay,
        budget=budget,
        roi=roi,
        objective=objective,
        steps=steps,
        seed=seed,
        checkpoint_every=checkpoint_every,
    )
    copy.deepcopy(market).rehearse(plan.horizon, PROBE_SEED)
    if settings.sees_features and (sample := sample_features(market)):
        plan = replace(plan, coding=FeatureCoding.of(sample))
    folder = _claim(out, settings.name)
    write_plan(folder, plan)
    return _run(folder, plan, market, notes, show_progress)


def resume(
    out: PathLike,
    *,
    steps: int | None = None,
    checkpoint_every: int | None = None,
    log: PathLike | Sequence[PathLike] | None = None,
    log_options: Mapping[str, Any] | None = None,
    show_progress: bool = False,
    **unchanged: Any,
) -> Trained:
    """Go on from the last checkpoint in `out`, which must be trusted: loading it can run code.

    `steps` is a new total, and `log` says where the log has moved. Any other argument of `train`
    must be what it was.
    """
    folder = Path(out).expanduser()
    plan = read_plan(folder)
    _check_unchanged(plan, unchanged, log is not None, log_options or {})
    changes = {"steps": steps, "checkpoint_every": checkpoint_every}
    plan = replace(plan, **{name: new for name, new in changes.items() if new is not None})  # type: ignore[arg-type]
    if plan.log is None:
        return _run(folder, plan, make_adversary(str(plan.adversary)), [], show_progress)
    source = plan.log if log is None else replace(plan.log, files=_file_names(log))
    rows = load_log(source.files, **source.options | {"scale": source.seen.scale})
    if source.seen.leading_rows(rows) != source.seen.rows:
        raise UsageError(f"{rows.name} no longer begins with the rows that {folder} trained on")
    market = _market_of(rows, source.seen)
    return _run(folder, replace(plan, log=source), market, rows.notes, show_progress)


def _run(folder: Path, plan: Plan, market: Adversary, notes: list[str], show: bool) -> Trained:
    from fpa_gym.rl.loop import TrainingLoop  # only now, so that a mistake need not wait for torch

    remove_partial_files(folder)
    probe = TrainingLoop(folder, plan, market).run(show)
    return Trained(folder, plan, read_actor(folder, plan).trained_rounds, probe, notes)


def _check_unchanged(
    plan: Plan, given: dict[str, Any], has_log: bool, log_options: Mapping[str, Any]
) -> None:
    before = vars(plan) | {"train_share": plan.log and plan.log.train_share}
    if "algo" in given:
        given = given | {"algo": algo_settings(given["algo"], bool(plan.rules.limits))}
    changed = [name for name, setting in given.items() if before.get(name) != setting]
    if plan.log is None:
        changed += ["log"] * has_log + list(log_options)
    else:
        old, new = (LogOptions.from_dict(plan.log.options | {**more}) for more in ({}, log_options))
        changed += [name for name in log_options if getattr(old, name) != getattr(new, name)]
    if changed:
        raise UsageError(f"{flag(changed[0])} differs from the run being resumed; leave it out")


def _file_names(log: PathLike | Sequence[PathLike]) -> list[str]:
    return [os.fspath(file) for file in ([log] if isinstance(log, str | os.PathLike) else log)]


def _market_of(log: Log, seen: SeenRows) -> LoopedReplay:
    return LoopedReplay(log.rows(0, seen.rows))


def _claim(out: PathLike | None, algo: str) -> Path:
    if out is None:
        return first_new_folder("models", (f"{algo}-{number}" for number in itertools.count(1)))
    folder = make_folder(Path(out).expanduser())
    if any(folder.iterdir()):
        advice = ", or add --resume to go on" if (folder / PLAN_FILE).exists() else ""
        raise UsageError(f"{folder} is not empty; choose another --out{advice}")
    return folder
