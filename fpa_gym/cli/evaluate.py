"""Compare agents on adversaries and logs, by their regret against the best policy in hindsight."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

from fpa_gym.cli.arguments import (
    SEVERAL,
    add_sweep_arguments,
    count,
    given_settings,
    output_folder,
)
from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.cli.report import show
from fpa_gym.cli.rule_options import add_rule_arguments
from fpa_gym.evaluation import Experiment, LogSource, RunWarning, evaluate
from fpa_gym.evaluation.experiment import DEFAULT_ADVERSARY, DEFAULT_AGENTS, read_experiment_table
from fpa_gym.evaluation.store import read_manifest
from fpa_gym.oracles import ORACLES
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags. Each setting of `Experiment` has one, stored under its name."""
    add = parser.add_argument
    add("experiment", nargs="?", metavar="FILE.toml", help="settings; flags override them")
    add(
        "--adversary",
        dest="adversaries",
        metavar="SPEC",
        help=f"markets; `fpa-gym list` shows them (default: {DEFAULT_ADVERSARY})",
        **SEVERAL,
    )
    add_log_flag(parser)
    add(
        "--agents",
        metavar="SPEC",
        help=f"bidders (default: {' '.join(DEFAULT_AGENTS['full'])})",
        **SEVERAL,
    )
    add(
        "--horizon",
        dest="horizons",
        type=count,
        metavar="N",
        help="rounds (default: 10,000, or the whole log)",
        **SEVERAL,
    )
    add("--seeds", type=count, metavar="N", help="run the seeds 0 to N - 1 (default: 3)")
    add("--oracle", choices=ORACLES, help="the class of policies to beat (default: lipschitz)")
    add(
        "--segment-column",
        metavar="COLUMN",
        help="a log's column or an adversary's feature, for --oracle segmented and the report",
    )
    add_sweep_arguments(parser, "evaluation")
    rules = add_rule_arguments(parser)
    rules.add_argument(
        "--budget-share",
        type=float,
        metavar="X",
        help="the budget as a share of what the oracle without limits spends",
    )
    rules.add_argument(
        "--known-floors",
        action="store_true",
        default=None,
        help="raise each agent's bid to a floor that it can afford; needs --floor-column",
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Run the evaluation, write and print its reports, and return the exit status."""
    folder = output_folder(args)
    resume = args.resume is not None
    if args.experiment and not args.experiment.lower().endswith(".toml"):
        raise UsageError(f"{args.experiment} is no .toml file; give a log with --log")
    experiment = _experiment(args, resumed_folder=folder if resume else None)
    # Failed runs are printed with the tables, so a warning would repeat them.
    with ProgressBar() as bar, warnings.catch_warnings(action="ignore", category=RunWarning):
        results = evaluate(
            experiment, folder, jobs=args.jobs, cluster=args.cluster, resume=resume, observer=bar
        )
    return show(results)


def _experiment(args: argparse.Namespace, resumed_folder: str | None) -> Experiment:
    """Return the settings of the TOML file or of the resumed folder, overridden by the flags."""
    flags = given_settings(args, Experiment)
    table = {}
    if args.experiment:
        table = read_experiment_table(args.experiment)
    elif resumed_folder is not None and flags.keys().isdisjoint({"agents", "adversaries", "logs"}):
        table = read_manifest(Path(resumed_folder)).experiment.to_table()
    if "budget" in flags or "budget_share" in flags:  # Either flag overrides both settings.
        table |= {"budget": None, "budget_share": None}
    experiment = Experiment(**(table | flags))
    experiment.logs = with_log_options(experiment.logs, args)
    return experiment


def add_log_flag(parser: argparse.ArgumentParser) -> None:
    """Add `--log`, which gives a list of files each time that it is used."""
    about = "files, folders, globs or zips that form one log; repeat the flag for another log"
    parser.add_argument(
        "--log", dest="logs", nargs="+", action="append", metavar="FILE", help=about
    )


def with_log_options(logs: Sequence[LogSource], args: argparse.Namespace) -> list[LogSource]:
    """Return the logs with the command's log options, which override their own."""
    options = given_log_options(args)
    if options and not logs:
        first_option = next(iter(options))
        raise UsageError(f"{flag(first_option)} needs --log")
    return [LogSource(log.files, {**log.options, **options}, log.name) for log in logs]
