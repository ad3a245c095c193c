"""Rebuild an evaluation's report, plots and tables from its stored runs."""

from __future__ import annotations

import argparse

from fpa_gym.evaluation import Results, load_results
from fpa_gym.evaluation.sweep import resume_command
from fpa_gym.reporting import print_results, write_reports
from fpa_gym.reporting.terminal import say
from fpa_gym.utils.wording import shell_word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the --out of an evaluation")


def run(args: argparse.Namespace) -> int:
    show(load_results(args.folder))
    return 0


def show(results: Results) -> int:
    """Write the files, print the tables, and say how to open them. 1 if a run failed, else 0."""
    try:
        write_reports(results)
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(f"the runs are kept; go on with {resume_command(results.folder)}")
        raise
    finally:
        print_results(results)
    failed = len(results.failures())
    if failed or results.missing:
        state = f"{failed} failed and {results.missing} missing"
        say(f"Tasks: {state}. To do them: {resume_command(results.folder)}", stderr=True)
    say(f"Report: {results.folder / 'report.html'}")
    say(f"tensorboard --logdir {shell_word(results.folder / 'tensorboard')}")
    return 1 if failed else 0
