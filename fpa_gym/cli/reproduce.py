"""Run the paper's experiments, and write their figures and a table of its claims."""

from __future__ import annotations

import argparse
import os

from fpa_gym.cli.arguments import count
from fpa_gym.cli.evaluate import add_log_flag, with_log_options
from fpa_gym.cli.log_options import add_log_arguments
from fpa_gym.evaluation import LogSource
from fpa_gym.reporting.terminal import print_table, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--quick", action="store_true", help="short horizons and few seeds, in under a minute")
    add(
        "--jobs",
        type=count,
        metavar="N",
        help="local processes (default: 1 if quick, else up to 4)",
    )
    add("--out", metavar="DIR", help="a new or empty folder (default: a new one in results/)")
    add_log_flag(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Run the experiments, print the table of claims, and return the exit status."""
    # This is imported late because matplotlib is slow to load.
    from fpa_gym.experiments import reproduce

    logs = with_log_options([LogSource(files) for files in args.logs or ()], args)
    jobs = args.jobs
    if jobs is None:
        jobs = 1 if args.quick else min(os.cpu_count() or 1, 4)
    folder, claims = reproduce(args.out, args.quick, jobs, logs)
    columns = {
        "claim": [row.claim for row in claims],
        "paper": [row.paper for row in claims],
        "ours": [row.ours for row in claims],
    }
    print_table(columns, numbers=False)
    say(f"Figures and claims.md are in {folder}")
    return 0
