"""Train a Stable-Baselines3 policy, to evaluate as the agent sb3:path=DIR."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fpa_gym.cli.arguments import add_resume_flag, count, output_folder
from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.cli.rule_options import add_rule_arguments
from fpa_gym.logs import LogWarning
from fpa_gym.utils.wording import printable, shell_word

if TYPE_CHECKING:
    from fpa_gym.rl.training import Trained

_SETTINGS = (
    "algo",
    "adversary",
    "log",
    "train_share",
    "horizon",
    "steps",
    "seed",
    "checkpoint_every",
    "feedback",
    "delay",
    "budget",
    "roi",
    "objective",
)
"""The options that go to `train` or `resume` under their own names."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fpa-gym train`."""
    add = parser.add_argument
    add("--algo", metavar="SPEC", help="ppo (default), sac, ppo:key=value, or a .toml file")
    add("--adversary", metavar="SPEC", help="the market to train on (default: correlated)")
    add("--log", nargs="+", metavar="FILE", help="train on a log; several files form one")
    add(
        "--train-share",
        type=float,
        metavar="X",
        help="the leading part of the log to train on; evaluations use the rest (default: 0.5)",
    )
    add(
        "--horizon", type=count, metavar="N", help="rounds an episode (default: 10000, or the rows)"
    )
    add(
        "--steps",
        type=count,
        metavar="N",
        help="rounds to train on in all (default: 200000)",
    )
    add("--seed", type=int, metavar="N", help="the same seed gives the same model (default: 0)")
    add("--checkpoint-every", type=count, metavar="N", help="steps between saves (default: 10000)")
    add("--out", metavar="DIR", help="a new or empty folder (default: a fresh one under models/)")
    add_resume_flag(parser, "go on with the run in DIR, or in --out; loading it can run code")
    add_rule_arguments(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Train or resume, print a summary, and return the exit status."""
    from fpa_gym.rl.training import resume, train

    # Only the options that were typed are passed on, since `resume` compares them with the run's.
    options = vars(args)
    given = {name: options[name] for name in _SETTINGS if options[name] is not None}
    given |= {"log_options": given_log_options(args), "show_progress": True}
    folder = output_folder(args)
    with warnings.catch_warnings(action="always", category=LogWarning):
        warnings.showwarning = _show_warning
        if args.resume is None:
            trained = train(out=folder, **given)
        else:
            trained = resume(str(folder), **given)
    for line in _summary_lines(trained):
        print(printable(line))
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning as one line, without Python's file and line number."""
    print(f"warning: {printable(message)}", file=sys.stderr)


def _summary_lines(trained: Trained) -> Iterator[str]:
    """Yield what was trained, how it scored, and how to use it."""
    plan = trained.plan
    if plan.log is None:
        market = plan.adversary
        episode = "a fresh episode"
        regret = f"{trained.probe['probe/regret']:,.1f}"
    else:
        market = f"the first {plan.log.seen.rows:,} of {plan.log.seen.total_rows:,} rows"
        episode = "training rows"
        regret = f"{trained.probe['probe/regret_in_money']:,.6g} in the log's money"
    share = trained.probe.get("probe/share_of_oracle")
    earned = "" if share is None else f", {share:.1%} of the oracle's reward"

    yield from trained.log_notes
    yield f"Trained {plan.algo.name} for {trained.trained_rounds:,} rounds on {market}."
    yield f"On {episode}: regret {regret}{earned}."
    folder = trained.folder.as_posix()
    # In a spec, a comma or a bracket belongs to the path only inside quotes.
    path = f'"{folder}"' if set(folder) & set(",([") else folder
    yield f"Agent:  {shell_word(f'sb3:path={path}')}"
    yield f"Curves: tensorboard --logdir {shell_word(folder)}"
