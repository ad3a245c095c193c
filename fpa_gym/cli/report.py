"""Rebuild the report, plots and tables of an evaluation or a tournament from its stored runs."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import cast

from fpa_gym.evaluation import Results, load_results
from fpa_gym.evaluation.folders import resumable, resume_command
from fpa_gym.reporting import print_results, write_reports
from fpa_gym.reporting.standings import print_standings
from fpa_gym.reporting.terminal import say
from fpa_gym.tournament import TournamentResults, load_tournament
from fpa_gym.tournament.store import SETTINGS
from fpa_gym.utils.wording import shell_word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's argument."""
    parser.add_argument("folder", metavar="DIR", help="the --out of an evaluation or a tournament")


def run(args: argparse.Namespace) -> int:
    """Report on the folder. The exit status is 0 even if some of its runs had failed."""
    if Path(args.folder, SETTINGS).exists():
        show_tournament(load_tournament(args.folder))
    else:
        show(load_results(args.folder))
    return 0


def show(results: Results) -> int:
    """Write an evaluation's reports and print its tables. Return 1 if a run failed, else 0."""
    folder = cast(Path, results.folder)  # A command's results are always stored.
    try:
        with resumable(resume_command(folder)):
            write_reports(results)
    finally:
        print_results(results)
    return _conclude(folder, "evaluate", len(results.failures()), results.missing)


def show_tournament(results: TournamentResults) -> int:
    """Write a tournament's reports and print its tables. Return 1 if a seed failed, else 0."""
    # This is imported late because matplotlib is slow to load.
    from fpa_gym.reporting.tournament import write_tournament_reports

    try:
        with resumable(resume_command(results.folder, "tournament")):
            write_tournament_reports(results)
    finally:
        print_standings(results)
    missing = results.tournament.seeds - len(results.records)
    return _conclude(results.folder, "tournament", len(results.failures), missing)


def _conclude(folder: Path, command: str, failed: int, missing: int) -> int:
    """Say what is left to do and where the reports are, and return the exit status."""
    if failed or missing:
        state = f"{failed} failed and {missing} missing"
        say(f"Tasks: {state}. To do them: {resume_command(folder, command)}", stderr=True)
    say(f"Report: {folder / 'report.html'}")
    say(f"tensorboard --logdir {shell_word(folder / 'tensorboard')}")
    return 1 if failed else 0
