"""Show how a log is understood: columns, rows, scale, clipping, price points, features."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator

from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.logs import Log, LogWarning, load_log, summarize
from fpa_gym.logs.roles import kind_of
from fpa_gym.logs.summary import describe_feature
from fpa_gym.utils.wording import counted, printable, quoted

_FILES_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="files, folders, globs or zips of one log"
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        log = load_log(args.files, **given_log_options(args))
    for label, text in _lines(log):
        print(f"{label:<14}{printable(text)}".rstrip())
    for warning in log.warnings + log.ranking_warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _lines(log: Log) -> Iterator[tuple[str, str]]:
    summary = summarize(log)
    for origin in log.origins[:_FILES_SHOWN]:
        yield "file", f"{origin.name} ({counted(origin.rows, 'row')})"
        yield "read as", origin.form
        yield (
            "columns",
            ", ".join(f"{kind_of(role)} = {name}" for role, name in origin.columns.items()),
        )
    if more := log.origins[_FILES_SHOWN:]:
        yield (
            "and",
            f"{counted(len(more), 'more file')} ({counted(sum(o.rows for o in more), 'row')})",
        )
    for position, note in enumerate(log.notes):
        yield "" if position else "log", note
    yield "", ""
    yield "", "".join(f"{head:>13}" for head in ("least", "median", "mean", "99%", "largest"))
    yield "value", "".join(f"{amount:>13.6g}" for amount in summary.values)
    yield "HOB", "".join(f"{amount:>13.6g}" for amount in summary.hobs)
    yield "", ""
    above, equal = summary.winnable_share, summary.tie_share
    yield "winnable", f"the value is above the HOB in {above:.1%} of rows, equal in {equal:.1%}"
    if summary.correlation is None:
        yield "correlation", "none: a column is constant"
    else:
        yield "correlation", f"{summary.correlation:.3f}, by rank {summary.rank_correlation:.3f}"
    points = ", ".join(f"{price:.6g} ({share:.1%})" for price, share in summary.price_points)
    commonest = f"commonest {points}" if points else "none repeats"
    yield "price points", f"{counted(summary.distinct_hobs, 'distinct HOB')}; {commonest}"
    for name, column in log.money_features.columns.items() if log.money_features else ():
        yield "feature", f"{quoted(name)}: {describe_feature(column, log.money_hobs)}"
