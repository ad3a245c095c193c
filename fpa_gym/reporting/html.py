"""The self-contained `report.html`."""

from __future__ import annotations

import base64
from typing import Any

from matplotlib.figure import Figure

from fpa_gym.evaluation import Comparison, Results
from fpa_gym.oracles import SEE_MORE
from fpa_gym.reporting.canvas import render
from fpa_gym.reporting.feature_gains import gain_sections
from fpa_gym.reporting.figures import Figures
from fpa_gym.reporting.growth import EXPONENT_METHOD, growth_tables
from fpa_gym.reporting.ranking import (
    NEGATIVE_REGRET,
    describe,
    has_negative_regret,
    oracle_title,
    overbid_warnings,
    ranking_table,
    shortfall_table,
    too_close,
)
from fpa_gym.reporting.templates import template


def report_page(results: Results, figures: Figures) -> str:
    """Return the HTML of an evaluation's report, with its figures inside."""
    experiment = results.manifest.experiment
    return template("report").render(
        results=results,
        sections=[_section(results, comparison, figures) for comparison in results.comparisons],
        growth_tables=growth_tables(results),
        exponent_method=EXPONENT_METHOD,
        oracle=oracle_title(experiment.oracle),
        sees_more=experiment.oracle in SEE_MORE,
        limits=experiment.rules.limits,
    )


def _section(results: Results, comparison: Comparison, figures: Figures) -> dict[str, Any]:
    """Return the texts, tables and figures of one market's part of the report."""
    limits = results.manifest.experiment.rules.limits
    ranking = comparison.ranking()
    money = comparison.market.money
    return {
        "title": comparison.title,
        "market": comparison.market,
        "warnings": comparison.market.warnings + overbid_warnings(comparison),
        "description": describe(results, comparison),
        "ranking": ranking_table(results, comparison, paired=True),
        "too_close": too_close(comparison),
        "shortfall": shortfall_table(comparison),
        "gains": list(gain_sections(comparison)),
        "negative": NEGATIVE_REGRET if has_negative_regret(comparison) else None,
        "regret": inline(figures.regret(comparison)),
        "spending": inline(figures.spending(comparison, limits.roi)) if limits else None,
        "bid_curves": inline(figures.bid_curves(ranking, money)),
        "bids_and_wins": inline(figures.bids_and_wins(ranking, money)),
    }


def inline(figure: Figure) -> str:
    """Return a figure as a data URL, so that the page needs no other file."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
