"""Learn a table of bids from a buyer's own log, and estimate what it would have earned."""

from __future__ import annotations

import argparse
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from fpa_gym.cli.arguments import SEVERAL, count
from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.evaluation.folders import choose_folder
from fpa_gym.fitting import fit
from fpa_gym.fitting.folder import POLICY, REPORT
from fpa_gym.fitting.interface import MAX_ROWS, TEST_SHARE
from fpa_gym.reporting.terminal import ProgressBar, print_table, say
from fpa_gym.utils.wording import counted, shell_word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    log_help = "files, folders, globs or zips that form one log"
    add("--log", required=True, metavar="FILE", help=log_help, **SEVERAL)
    add("--by", metavar="COLUMN", help="split the table by these columns' labels", **SEVERAL)
    add(
        "--test-share",
        type=float,
        default=TEST_SHARE,
        metavar="X",
        help="the share of the rows held back to judge the table, or 0 (default: %(default)s)",
    )
    rows_help = "the most rows in the table (default: %(default)s)"
    add("--max-rows", type=count, default=MAX_ROWS, metavar="N", help=rows_help)
    add("--seed", type=count, default=0, metavar="N", help="for the drawn HOBs (default: 0)")
    add("--threads", type=count, metavar="N", help="threads to use (default: the usable cores)")
    add("--out", metavar="DIR", help="a new or empty folder (default: a new one in results/)")
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit the log, write the folder, print the finding, and return the exit status."""
    folder = choose_folder(args.out)
    try:
        with warnings.catch_warnings(action="default"), ProgressBar("fitting") as bar:
            warnings.showwarning = _show_warning
            fitted = fit(
                args.log,
                by=args.by,
                test_share=args.test_share,
                max_rows=args.max_rows,
                out=folder,
                seed=args.seed,
                progress=bar.show,
                **given_log_options(args),
            )
    finally:
        if args.out is None:
            with suppress(OSError):  # It is removed only if the fit failed and left it empty.
                folder.rmdir()
    _print_finding(fitted.summary, folder)
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}", stderr=True)


def _print_finding(summary: dict[str, Any], folder: Path) -> None:
    from fpa_gym.fitting.report import earnings_table  # matplotlib is slow to import.

    for note in summary["notes"]:
        say(note)
    say()
    say(summary["headline"], style="bold")
    say()
    if earnings := earnings_table(summary):
        print_table(earnings)
        say()
    for number, step in enumerate(summary["next_steps"], 1):
        say(f"{number}. {step}")
    say()
    path = folder.as_posix()
    if set(path) & set(",(["):  # In a spec, these belong to the path only inside quotes.
        path = f'"{path}"'
    say(f"Table:  {folder / POLICY} ({counted(summary['table_rows'], 'row')})")
    say(f"Report: {folder / REPORT}")
    say(f"Market: {shell_word(f'fitted:path={path}')}, whose HOBs are modelled")
