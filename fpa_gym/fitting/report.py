"""The self-contained `report.html` of a fit, and the figures that it shares with the terminal."""

from __future__ import annotations

from typing import Any

from fpa_gym.fitting import figures, warm_start
from fpa_gym.fitting.advice import change, money
from fpa_gym.fitting.market import DrawnMarket
from fpa_gym.fitting.summary import Findings
from fpa_gym.reporting.canvas import own_style
from fpa_gym.reporting.html import inline
from fpa_gym.reporting.templates import template


def report_page(summary: dict[str, Any], findings: Findings, market: DrawnMarket) -> str:
    """Return the report as HTML."""
    # Without evidence the segments' figures are worst cases, which would read as findings.
    segments = [] if summary["verdict"] == "no evidence" else summary["segments"]
    with own_style():
        pictures = {
            "win_rates": inline(figures.win_rates(market, findings.shown, findings.bids)),
            "bids": inline(figures.bids_by_value(findings.shown, findings.bids)),
        }
        if segments:
            pictures["gains"] = inline(figures.gains_by_segment(segments))
    return template("fit").render(
        summary=summary,
        earnings=earnings_table(summary),
        segments=_segment_table(segments) if segments else None,
        pictures=pictures,
        money=money,
        market_rounds=len(market.rows),
        shader_rows=min(summary["rows"], warm_start.MOST_ROWS),
    )


def earnings_table(summary: dict[str, Any]) -> dict[str, list[str]] | None:
    """Return the columns of a table of what was and would have been earned, if that was judged."""
    logged = summary["logged"]
    if logged is None:
        return None
    amounts = {
        "The table, estimated": [summary["estimate"]],
        "95% interval": summary["interval"],
        "Bounds, with no assumption": summary["bounds"],
    }
    heading = f"On the last {summary['rows'] - summary['test_from']:,} auctions"
    return {
        heading: ["Your bids", *amounts],
        "surplus": [money(logged), *(" to ".join(map(money, own)) for own in amounts.values())],
        "against your bids": [
            "",
            *(" to ".join(change(amount, logged) for amount in own) for own in amounts.values()),
        ],
    }


def _segment_table(segments: list[dict[str, Any]]) -> dict[str, list[str]]:
    return {
        "segment": [own["segment"] for own in segments],
        "auctions": [f"{own['rows']:,}" for own in segments],
        "your bids": [money(own["logged"]) for own in segments],
        "the table": [money(own["estimate"]) for own in segments],
        "gain": [change(own["estimate"], own["logged"]) for own in segments],
    }
