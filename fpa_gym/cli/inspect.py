"""Show how a log is understood: columns, rows, scale, clipping, price points, features."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fpa_gym.auction import FeatureTable, Floats
from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.logs import BuyerLog, Log, LogWarning, load_buyer_log, load_log, summarize
from fpa_gym.logs.log import Origin
from fpa_gym.logs.money import CPM_NOTE
from fpa_gym.logs.roles import kind_of
from fpa_gym.logs.summary import Spread, describe_feature, spread_of
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, printable, quoted

Line = tuple[str, str]
"""A label, which may be empty, and the text beside it."""

_FILES_SHOWN = 5
_BUYER_OPTIONS = {"own_bid_column", "won_column", "planned_bid_column", "join"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="files, folders, globs or zips of one log"
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print how the log is understood, and its warnings to standard error. Return status 0."""
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        log = _load(args.files, given_log_options(args))
    if isinstance(log, Log):
        lines = _replay_lines(log)
        cautions = log.warnings + log.ranking_warnings
    else:
        lines = _buyer_lines(log)
        cautions = log.warnings
    for label, text in lines:
        print(f"{label:<14}{printable(text)}".rstrip())
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)
    return 0


def _load(files: list[str], options: dict[str, Any]) -> Log | BuyerLog:
    """Read the log for a replay, or, if that fails and the options suit it, as `fit` reads it."""
    try:
        return load_log(files, **options)
    except UsageError:
        if {"own_bid_column", "won_column"} <= set(options):
            return load_buyer_log(files, **options)
        if not _BUYER_OPTIONS.isdisjoint(options):
            with suppress(UsageError):
                return load_buyer_log(files, **options)
        raise


def _replay_lines(log: Log) -> Iterator[Line]:
    summary = summarize(log)
    yield from _reading_lines(log)
    yield from _spread_lines({"value": summary.values, "HOB": summary.hobs}, log.notes)
    above, equal = summary.winnable_share, summary.tie_share
    yield "winnable", f"the value is above the HOB in {above:.1%} of rows, equal in {equal:.1%}"
    if summary.correlation is None:
        yield "correlation", "none: a column is constant"
    else:
        yield "correlation", f"{summary.correlation:.3f}, by rank {summary.rank_correlation:.3f}"
    points = ", ".join(f"{price:.6g} ({share:.1%})" for price, share in summary.price_points)
    commonest = f"commonest {points}" if points else "none repeats"
    yield "price points", f"{counted(summary.distinct_hobs, 'distinct HOB')}; {commonest}"
    yield from _feature_lines(log.money_features, log.money_hobs)


def _buyer_lines(log: BuyerLog) -> Iterator[Line]:
    yield from _reading_lines(log)
    spreads = {"value": spread_of(log.values), "own bid": spread_of(log.bids)}
    reported = log.hobs[~np.isnan(log.hobs)]
    if len(reported):
        spreads["reported HOB"] = spread_of(reported)
    yield from _spread_lines(spreads, log.notes)
    surplus = (log.values - log.bids)[log.won].sum()
    yield "logged bids", f"won {log.won.mean():.1%} of rows, for a surplus of {surplus:,.6g}"
    yield "use", "`fpa-gym fit` learns from this log; `evaluate` cannot replay it without every HOB"
    yield from _feature_lines(log.features, log.hobs)


def _reading_lines(log: Log | BuyerLog) -> Iterator[Line]:
    yield from _file_lines("file", log.origins)
    yield from _file_lines("notices", log.joined)
    for position, note in enumerate(log.notes):
        yield "" if position else "log", note


def _file_lines(label: str, origins: Sequence[Origin]) -> Iterator[Line]:
    for origin in origins[:_FILES_SHOWN]:
        columns = (f"{kind_of(role)} = {name}" for role, name in origin.columns.items())
        yield label, f"{origin.name} ({counted(origin.rows, 'row')})"
        yield "read as", origin.form
        yield "columns", ", ".join(columns)
    if more := origins[_FILES_SHOWN:]:
        rows = sum(origin.rows for origin in more)
        yield "and", f"{counted(len(more), 'more file')} ({counted(rows, 'row')})"


def _spread_lines(spreads: dict[str, Spread], notes: list[str]) -> Iterator[Line]:
    yield "", ""
    yield "", "".join(f"{head:>13}" for head in ("least", "median", "mean", "99%", "largest"))
    for label, spread in spreads.items():
        yield label, "".join(f"{amount:>13.6g}" for amount in spread)
    yield "", ""
    if CPM_NOTE not in notes:
        yield "unit", CPM_NOTE


def _feature_lines(features: FeatureTable | None, hobs: Floats) -> Iterator[Line]:
    if features is not None:
        for name, column in features.columns.items():
            yield "feature", f"{quoted(name)}: {describe_feature(column, hobs)}"
