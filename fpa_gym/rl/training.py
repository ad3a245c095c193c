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
from fpa_gym.rl.plan import PLAN_FILE, Plan, TrainingLog, read_plan, write_plan
from fpa_gym.rl.policy_file import read_actor
from fpa_gym.rl.seen_rows import SeenRows, training_rows
from fpa_gym.rl.settings import algo_settings
from fpa_gym.utils.atomic import remove_partial_files
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import first_new_folder, make_folder
from fpa_gym.utils.wording import flag

PathLike = str | os.PathLike[str]


class Trained(NamedTuple):
    """The result of `train` or `resume`.

    Attributes:
        folder: The model folder. The agent is `sb3:path=` followed by it.
        plan: The run's settings.
        trained_rounds: The number of rounds trained on, including those before a resume.
        probe: The last values of TensorBoard's `probe/` scalars, such as `probe/regret`.
        log_notes: What a reader should know of the log or the market.
    """

    folder: Path
    plan: Plan
    trained_rounds: int
    probe: dict[str, float]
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
    """Train a new policy with Stable-Baselines3, and save it. This is `fpa-gym train`.

    Like all training in Stable-Baselines3, it seeds the global random generators.

    Args:
        algo: `ppo` or `sac`, with optional settings as in `ppo:envs=8`, or a `.toml` file. The
            settings are described in `fpa_gym.rl.settings`.
        adversary: The spec of the market to train on. Without a log, the default is `correlated`.
        log: A log to train on in place of a market: one file, or several that form one.
        log_options: Arguments for `load_log`, such as `{"scale": 300}`.
        train_share: The leading share of the log's rows to train on, in (0, 1]; by default 0.5.
        horizon: The number of rounds in an episode; by default 10,000, or the training rows.
        feedback: The name of the feedback, which decides the HOBs that the policy's history gets.
        delay: How many rounds late each outcome is reported.
        budget: The most to spend in an episode; on a log, in its money. By default there is none.
        roi: The least ratio of value won to spend in an episode. By default there is none.
        objective: What a win earns: "surplus", the value less the bid, or "value".
        steps: The number of rounds to train on, which is rounded up to a whole rollout.
        seed: The same seed gives the same model on the same machine.
        checkpoint_every: The number of steps between checkpoints.
        out: A new or empty folder. The default is a new one under `models/`, such as `ppo-1`.
        show_progress: Whether to draw a progress bar, if standard error is a terminal.

    Returns:
        The model's folder, its settings and its last scores.

    Raises:
        UsageError: If an argument is wrong, the log cannot be read, or `out` is not empty.
    """
    settings = algo_settings(algo, limited=bool(Limits(budget, roi, objective)))
    source = None
    market: Adversary
    if log is None:
        if log_options:
            raise UsageError(f"{flag(next(iter(log_options)))} needs --log")
        if train_share is not None:
            raise UsageError("--train-share needs --log")
        adversary = os.fspath("correlated" if adversary is None else adversary)
        market = make_adversary(adversary)
        notes = list(market.notes)
    elif adversary is not None:
        raise UsageError("give --adversary or --log, not both")
    else:
        files = _file_names(log)
        options = dict(log_options or {})
        share = 0.5 if train_share is None else train_share
        whole_log = load_log(files, **options)
        seen = SeenRows.of(whole_log, training_rows(whole_log, share))
        source = TrainingLog(files=files, options=options, train_share=share, seen=seen)
        market = _market_of(whole_log, seen)
        notes = whole_log.notes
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
    # A trial on a copy shows a broken market before any folder is made.
    copy.deepcopy(market).rehearse(plan.horizon, PROBE_SEED)
    if settings.sees_features and (sample := sample_features(market)):
        plan = replace(plan, coding=FeatureCoding.of(sample))
    folder = _claim_folder(out, settings.name)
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
    """Go on training from the last checkpoint. This is `fpa-gym train --resume`.

    The run starts new episodes, so its model differs from that of an unbroken run.

    Args:
        out: The model folder. It must be trusted, since loading it can run code.
        steps: A new total of rounds to train on. By default the total stays.
        checkpoint_every: A new number of steps between checkpoints. By default it stays.
        log: The log's files, if they have moved.
        log_options: Arguments for `load_log`. Any that are given must be what they were.
        show_progress: Whether to draw a progress bar, if standard error is a terminal.
        **unchanged: Other arguments of `train`. Any that are given must be what they were.

    Returns:
        The model's folder, its settings and its last scores.

    Raises:
        UsageError: If the folder is missing or damaged, an argument differs from the run's, or the
            log no longer begins with the training rows.
    """
    folder = Path(out).expanduser()
    plan = read_plan(folder)
    _check_unchanged(plan, unchanged, log is not None, log_options or {})
    if steps is not None:
        plan = replace(plan, steps=steps)
    if checkpoint_every is not None:
        plan = replace(plan, checkpoint_every=checkpoint_every)
    if plan.log is None:
        market = make_adversary(str(plan.adversary))
        return _run(folder, plan, market, list(market.notes), show_progress)

    source = plan.log if log is None else replace(plan.log, files=_file_names(log))
    # The scale is the stored one, since the default would move if the log has grown.
    options = source.options | {"scale": source.seen.scale}
    whole_log = load_log(source.files, **options)
    if source.seen.leading_rows(whole_log) != source.seen.rows:
        raise UsageError(
            f"{whole_log.name} no longer begins with the rows that {folder} trained on"
        )
    market = _market_of(whole_log, source.seen)
    return _run(folder, replace(plan, log=source), market, whole_log.notes, show_progress)


def _run(
    folder: Path, plan: Plan, market: Adversary, log_notes: list[str], show_progress: bool
) -> Trained:
    """Train in `folder` up to the plan's steps, and return the result."""
    # This import loads torch, which a message about a wrong argument should not wait for.
    from fpa_gym.rl.loop import TrainingLoop

    remove_partial_files(folder)
    probe = TrainingLoop(folder, plan, market).run(show_progress)
    return Trained(folder, plan, read_actor(folder, plan).trained_rounds, probe, log_notes)


def _check_unchanged(
    plan: Plan, given: dict[str, Any], has_log: bool, log_options: Mapping[str, Any]
) -> None:
    """Raise `UsageError` if an argument that was given to `resume` differs from the plan."""
    before = dict(vars(plan))
    if plan.log is not None:
        before["train_share"] = plan.log.train_share
    if "algo" in given:
        given = given | {"algo": algo_settings(given["algo"], limited=bool(plan.rules.limits))}
    changed = [name for name, setting in given.items() if before.get(name) != setting]
    if plan.log is None:
        if has_log:
            changed.append("log")
        changed.extend(log_options)
    else:
        old = LogOptions.from_dict(dict(plan.log.options))
        new = LogOptions.from_dict(plan.log.options | dict(log_options))
        changed += [name for name in log_options if getattr(old, name) != getattr(new, name)]
    if changed:
        raise UsageError(f"{flag(changed[0])} differs from the run being resumed; leave it out")


def _file_names(log: PathLike | Sequence[PathLike]) -> list[str]:
    """Return one path or several as a list of names."""
    if isinstance(log, str | os.PathLike):
        return [os.fspath(log)]
    return [os.fspath(file) for file in log]


def _market_of(log: Log, seen: SeenRows) -> LoopedReplay:
    """Return the market that replays the log's training rows, and no others."""
    return LoopedReplay(log.rows(0, seen.rows))


def _claim_folder(out: PathLike | None, algo: str) -> Path:
    """Make the model's folder and return it. One that holds anything is refused."""
    if out is None:
        return first_new_folder("models", (f"{algo}-{number}" for number in itertools.count(1)))
    folder = make_folder(Path(out).expanduser())
    if any(folder.iterdir()):
        advice = ", or add --resume to go on" if (folder / PLAN_FILE).exists() else ""
        raise UsageError(f"{folder} is not empty; choose another --out{advice}")
    return folder
