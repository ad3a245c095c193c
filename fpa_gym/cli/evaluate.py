"""Compare agents on adversaries and logs, by their regret against the best policy in hindsight."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from fpa_gym.cli.arguments import add_sweep_arguments, count, output_folder
from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.cli.report import show
from fpa_gym.cli.rule_options import add_rule_arguments
from fpa_gym.evaluation import Experiment, LogSource, evaluate
from fpa_gym.evaluation.experiment import DEFAULT_ADVERSARY, DEFAULT_AGENTS, read_experiment_table
from fpa_gym.evaluation.store import read_manifest
from fpa_gym.oracles import ORACLES
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("experiment", nargs="?", metavar="FILE.toml", help="settings; flags override them")
    markets_help = f"markets; `fpa-gym list` shows them (default: {DEFAULT_ADVERSARY})"
    add("--adversary", dest="adversaries", metavar="SPEC", help=markets_help, **several)
    add_log_flag(parser)
    agents_help = f"bidders (default: {' '.join(DEFAULT_AGENTS['full'])})"
    add("--agents", metavar="SPEC", help=agents_help, **several)
    horizon_help = "rounds (default: 10,000, or the whole log)"
    add("--horizon", dest="horizons", type=count, metavar="N", help=horizon_help, **several)
    add("--seeds", type=count, metavar="N", help="run the seeds 0 to N - 1 (default: 3)")
    add("--oracle", choices=ORACLES, help="the class of policies to beat (default: lipschitz)")
    segment_help = "a log's column or an adversary's feature, for --oracle segmented and the report"
    add("--segment-column", metavar="COLUMN", help=segment_help)
    add_sweep_arguments(parser, "evaluation")
    share_help = "the budget as a share of what the oracle without limits spends"
    add_rule_arguments(parser).add_argument(
        "--budget-share", type=float, metavar="X", help=share_help
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    args.out, args.resume = output_folder(args), args.resume is not None
    if args.experiment and not args.experiment.lower().endswith(".toml"):
        raise UsageError(f"{args.experiment} is no .toml file; give a log with --log")
    experiment = _experiment(args)
    with ProgressBar() as bar:
        results = evaluate(
            experiment,
            args.out,
            jobs=args.jobs,
            cluster=args.cluster,
            resume=args.resume,
            observer=bar,
        )
    return show(results)


def _experiment(args: argparse.Namespace) -> Experiment:
    names = [setting.name for setting in fields(Experiment)]
    flags = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    table = read_experiment_table(args.experiment) if args.experiment else {}
    if args.resume and not (table or {"agents", "adversaries", "logs"} & set(flags)):
        table = read_manifest(Path(args.out)).experiment.to_table()
    if {"budget", "budget_share"} & set(flags):  # either flag overrides both settings
        table |= {"budget": None, "budget_share": None}
    experiment = Experiment(**table | flags)
    experiment.logs = with_log_options(experiment.logs, args)
    return experiment


def add_log_flag(parser: argparse.ArgumentParser) -> None:
    about = "files, folders, globs or zips that form one log; repeat the flag for another log"
    parser.add_argument(
        "--log", dest="logs", nargs="+", action="append", metavar="FILE", help=about
    )


def with_log_options(logs: Sequence[LogSource], args: argparse.Namespace) -> list[LogSource]:
    options = given_log_options(args)
    if options and not logs:
        raise UsageError(f"{flag(next(iter(options)))} needs --log")
    return [LogSource(log.files, {**log.options, **options}, log.name) for log in logs]
