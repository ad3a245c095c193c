"""The steps of a fit, in the order in which they are taken."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from fpa_gym.auction import Floats
from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.evidence import find_evidence
from fpa_gym.fitting.folder import CHECKPOINT, POLICY, REPORT, SUMMARY, Fit, atomic_folder
from fpa_gym.fitting.followed_columns import find_followed_columns
from fpa_gym.fitting.judging import judge
from fpa_gym.fitting.learning import learn_table
from fpa_gym.fitting.market import draw_market, write_market
from fpa_gym.fitting.rows import Rows
from fpa_gym.fitting.summary import Findings, hidden_knowledge_warning, summarize
from fpa_gym.fitting.table_file import table_text
from fpa_gym.fitting.warm_start import warm_shader
from fpa_gym.logs import BuyerLog, LogWarning
from fpa_gym.utils.atomic import write_json, write_text
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.threads import thread_count
from fpa_gym.utils.wording import counted

_FEWEST_TO_LEARN = 100
_FEWEST_TO_JUDGE = 60
_MOST_TO_LEARN = 1_000_000


class Settings(NamedTuple):
    """The checked arguments of `fit`."""

    by: tuple[str, ...]
    test_share: float
    max_rows: int
    seed: int


class Steps:
    """Takes the steps that follow the reading of the log, and reports progress from the start."""

    def __init__(self, folder: Path | None, progress: Callable[[int, int], None] | None) -> None:
        self._folder = folder
        self._progress = progress
        self._total = 3 if folder is None else 6
        self._done = -1
        self._advance()

    def run(self, log: BuyerLog, settings: Settings) -> Fit:
        """Learn the table, judge it, and write the folder if there is one."""
        self._advance()
        test_from = len(log) - round(settings.test_share * len(log))
        _check_split(len(log), test_from, settings.test_share)
        _check_outcomes(log)
        with threadpool_limits(thread_count()):
            findings = self._learn_and_judge(log, settings, test_from)
            fitted = Fit(findings.table, summarize(findings), self._folder)
            for line in fitted.summary["warnings"][len(log.warnings) :]:
                warnings.warn(line, LogWarning, stacklevel=3)
            if self._folder is not None:
                with atomic_folder(self._folder) as partial:
                    self._write(partial, fitted, findings)
        return fitted

    def _learn_and_judge(self, log: BuyerLog, settings: Settings, test_from: int) -> Findings:
        earlier = Rows.of(log, 0, test_from, most=_MOST_TO_LEARN)
        if not earlier.values.any():
            raise UsageError("every value to learn from is 0; check --value-column")
        learned_from = find_evidence(earlier)
        rng = np.random.default_rng(settings.seed)
        by = settings.by
        if not by and learned_from.is_empty and earlier.planned is None:
            # The table can only copy the logged bids, and needs the columns that they follow.
            by = find_followed_columns(earlier, by)
        table = learn_table(learned_from, by, settings.max_rows, rng)
        self._advance()

        shown = Rows.of(log, test_from, len(log)) if test_from < len(log) else earlier
        bids = table.bids(shown.values, shown.features, shown.floors, shown.planned)
        estimate = None
        if test_from < len(log):
            estimate = judge(find_evidence(shown, learned_from.hidden_knowledge), bids)
        self._advance()
        return Findings(log, test_from, settings.seed, learned_from, table, shown, bids, estimate)

    def _write(self, folder: Path, fitted: Fit, findings: Findings) -> None:
        from fpa_gym.fitting.report import report_page  # matplotlib is slow to import.

        market = draw_market(findings.log, findings.hidden_knowledge, findings.seed)
        write_market(folder, market)
        self._advance()
        warm_shader(findings.log, findings.seed).save(folder / CHECKPOINT)
        self._advance()
        write_text(folder / REPORT, report_page(fitted.summary, findings, market))
        write_text(folder / POLICY, table_text(fitted.table))
        write_json(folder / SUMMARY, fitted.summary)
        self._advance()

    def _advance(self) -> None:
        self._done += 1
        if self._progress is not None:
            self._progress(self._done, self._total)


def judge_last_rows(log: BuyerLog, bids: Floats) -> Estimate:
    """Estimate what the bids would have earned on as many of the log's last rows."""
    if len(bids) < _FEWEST_TO_JUDGE:
        raise UsageError(
            f"{counted(len(bids), 'bid')} are too few; give {_FEWEST_TO_JUDGE} or more"
        )
    _check_outcomes(log)
    with threadpool_limits(thread_count()):
        estimate = judge(find_evidence(Rows.of(log, len(log) - len(bids), len(log))), bids)
    if estimate.hidden_knowledge:
        line = hidden_knowledge_warning(estimate.hidden_knowledge, log.planned is not None)
        warnings.warn(line, LogWarning, stacklevel=3)
    return estimate


def _check_split(count: int, test_from: int, test_share: float) -> None:
    if test_share and count - test_from < _FEWEST_TO_JUDGE:
        advice = "give a longer log"
        if count >= _FEWEST_TO_LEARN:
            advice += ", or --test-share 0 for a table with no estimate"
        raise UsageError(
            f"the log is too short to judge: {count - test_from:,} of its {counted(count, 'row')}"
            f" are held back, and at least {_FEWEST_TO_JUDGE} must be; {advice}"
        )
    if test_from < _FEWEST_TO_LEARN:
        raise UsageError(
            f"the log is too short to learn from: {counted(test_from, 'row')} are not held back,"
            f" and at least {_FEWEST_TO_LEARN} are needed"
        )


def _check_outcomes(log: BuyerLog) -> None:
    if log.won.all():
        raise UsageError(
            "every row is a win, so the log cannot show how often a bid loses; export the lost"
            " bids too, or give the bids as --log and the wins as --join"
        )
    if not log.won.any() and np.isnan(log.hobs).all():
        raise UsageError(
            "no bid won and no HOB is reported, so the log cannot show what would win;"
            " check --won-column, or bid higher in some auctions"
        )
