"""`summary.json`: the figures of a fit, its verdict, and the reasons to doubt it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpa_gym import __version__
from fpa_gym.auction import Categories, Floats
from fpa_gym.fitting import advice, caveats
from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.evidence import Evidence
from fpa_gym.fitting.folder import FORMAT
from fpa_gym.fitting.rows import Rows, quantile_groups
from fpa_gym.fitting.segments import find_segments
from fpa_gym.fitting.table import BidTable
from fpa_gym.fitting.table_file import table_digest
from fpa_gym.logs import BuyerLog

_MOST_SEGMENTS = 12
_VALUE_BANDS = 5
_FEW_WINS = 100
_JITTER = 0.2
_JITTERED_SHARE = 0.2
_DRIFT = 0.2
"""The relative change in the win rate, from the earlier rows to the last, that gets a warning."""


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a fit has worked out.

    Attributes:
        log: The whole log.
        test_from: The first row that was held back.
        seed: The seed of the fit.
        learned_from: The earlier rows, and what they can tell.
        table: The table that was learned.
        shown: The rows that were held back, or without any, those that were learned from.
        bids: The table's bids for the rows shown.
        estimate: What those bids would have earned; None if no rows were held back.
    """

    log: BuyerLog
    test_from: int
    seed: int
    learned_from: Evidence
    table: BidTable
    shown: Rows
    bids: Floats
    estimate: Estimate | None

    @property
    def hidden_knowledge(self) -> str | None:
        """A sign, in either part of the log, that the bids did not vary at random."""
        if self.estimate is None:
            return self.learned_from.hidden_knowledge
        return self.estimate.hidden_knowledge


def summarize(findings: Findings) -> dict[str, Any]:
    """Return the content of `summary.json`. Its warnings begin with those of the log."""
    log = findings.log
    estimate = findings.estimate
    summary: dict[str, Any] = {"format": FORMAT, "rows": len(log), "test_from": findings.test_from}
    summary |= dict.fromkeys(("logged", "estimate", "interval", "bounds", "unsupported", "luck"))
    if estimate is not None:
        summary |= {
            "logged": estimate.logged,
            "estimate": estimate.estimate,
            "interval": list(estimate.interval),
            "bounds": list(estimate.bounds),
            "unsupported": estimate.unsupported,
            "luck": estimate.luck,
        }
    verdict = advice.find_verdict(findings.learned_from, estimate)
    jitter = _jitter(findings)
    return summary | {
        "verdict": verdict,
        "headline": _headline(verdict, findings),
        "next_steps": advice.next_steps(verdict, findings.learned_from, jitter, _JITTERED_SHARE),
        "jitter": jitter,
        "jittered_share": _JITTERED_SHARE if jitter else 0.0,
        "warnings": [*log.warnings, *_warnings(findings)],
        "notes": log.notes,
        "segments": _gains_by_segment(findings),
        "log": log.name,
        "by": list(findings.table.by),
        "has_planned_bids": log.planned is not None,
        "table_rows": len(findings.table.rules),
        "table_sha256": table_digest(findings.table),
        "seed": findings.seed,
        "version": __version__,
    }


def hidden_knowledge_warning(sign: str, has_planned_bids: bool) -> str:
    """Return the warning that goes with a sign that the bids did not vary at random."""
    remedy = "log the bid before jitter, and give it as --planned-bid-column"
    if has_planned_bids:
        remedy = "check that only random jitter separates the bid from --planned-bid-column"
    return (
        f"the logger seems to have known more than the log holds: {sign}. So the variation of the"
        f" bids was not used as evidence; {remedy}"
    )


def _headline(verdict: advice.Verdict, findings: Findings) -> str:
    learned_from = findings.learned_from
    shown = findings.shown
    sentences = [advice.headline(verdict, learned_from, findings.estimate, len(shown))]
    if verdict == "no evidence":
        sentences += caveats.on_copied_bids(shown, findings.bids, findings.table.by)
    else:
        sentences += caveats.on_partial_reports(learned_from.rows, shown)
        sentences += caveats.on_ties(findings.log)
    return " ".join(sentences)


def _jitter(findings: Findings) -> float:
    """Return the share by which served bids should be moved, so that their log can be fitted."""
    rows = findings.shown
    if rows.has_hob[rows.competed].all() and rows.competed.any():
        return 0.0
    # Where margins are thin, the usual jitter would give all the surplus away.
    has_bid = findings.bids > 0
    margin = 1 - findings.bids[has_bid].sum() / rows.values[has_bid].sum() if has_bid.any() else 1
    return round(float(np.clip(margin, 0.05, _JITTER)), 2)


def _warnings(findings: Findings) -> list[str]:
    lines = []
    if findings.hidden_knowledge:
        has_planned_bids = findings.log.planned is not None
        lines.append(hidden_knowledge_warning(findings.hidden_knowledge, has_planned_bids))
    log = findings.log
    overbids = int(np.count_nonzero(log.bids > log.values))
    if overbids > len(log) / 4:
        lines.append(
            f"{overbids / len(log):.0%} of the bids are above their value, and lose money if they"
            " win; the table never bids so. Check that values and bids are in the same unit"
        )
    estimate = findings.estimate
    if estimate is None:
        return lines

    last = findings.shown
    wins = int(np.count_nonzero(last.won))
    if wins < _FEW_WINS and not last.has_hob.all():
        lines.append(f"only {wins} of the rows held back were won, so the estimate is rough")
    if estimate.unsupported > 0.05 * abs(estimate.estimate):
        lines.append(
            "the rows held back have no evidence on some of the table's bids, so the estimate"
            " counts the worst case for those, and may be too low by"
            f" {advice.money(estimate.unsupported)}"
        )
    before = float(findings.learned_from.rows.won.mean())
    after = float(last.won.mean())
    noise = np.sqrt(before * (1 - before) * (1 / len(last) + 1 / len(findings.learned_from.rows)))
    if abs(after - before) > max(_DRIFT * before, 4 * noise):
        lines.append(
            f"the win rate moved from {before:.1%} in the earlier rows to {after:.1%} in those held"
            " back; the estimate allows for that, but a table ages fast in such a market"
        )
    return lines


def _gains_by_segment(findings: Findings) -> list[dict[str, Any]]:
    """Return the logged and the estimated surplus of the largest segments or of value bands."""
    if findings.estimate is None:
        return []
    rows = findings.shown
    if findings.table.by:
        groups = find_segments(rows.features, findings.table.by, len(rows))
    else:
        groups = _value_bands(rows.values)
    counts = np.bincount(groups.codes)
    logged = np.bincount(groups.codes, rows.logged_surplus)
    estimated = np.bincount(groups.codes, findings.estimate.by_row)

    order = np.flatnonzero(counts)
    if findings.table.by:
        order = order[np.argsort(-np.maximum(logged, estimated)[order], kind="stable")]
    parts = {groups.labels[code]: [code] for code in order[:_MOST_SEGMENTS]}
    if len(order) > _MOST_SEGMENTS:
        parts[f"{len(order) - _MOST_SEGMENTS:,} more"] = order[_MOST_SEGMENTS:].tolist()
    return [
        {
            "segment": name,
            "rows": int(counts[codes].sum()),
            "logged": float(logged[codes].sum()),
            "estimate": float(estimated[codes].sum()),
        }
        for name, codes in parts.items()
    ]


def _value_bands(values: Floats) -> Categories:
    _, codes = np.unique(quantile_groups(values, _VALUE_BANDS), return_inverse=True)
    members = [values[codes == code] for code in range(codes.max() + 1)]
    labels = [f"values {advice.money(own.min())} to {advice.money(own.max())}" for own in members]
    return Categories(codes.astype(np.int32), labels)
