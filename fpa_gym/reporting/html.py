"""The self-contained `report.html`."""

from __future__ import annotations

import base64

import jinja2
from matplotlib.figure import Figure

from fpa_gym.evaluation import Results
from fpa_gym.oracles import SEE_MORE
from fpa_gym.reporting.canvas import render
from fpa_gym.reporting.feature_gains import gain_sections
from fpa_gym.reporting.figures import Figures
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


def report_page(results: Results, figures: Figures) -> str:
    sections, limits = [], results.manifest.experiment.rules.limits
    for comparison in results.comparisons:
        ranking, money = comparison.ranking(), comparison.market.money
        sections.append(
            {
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
                "spending": limits and inline(figures.spending(comparison, limits.roi)),
                "bid_curves": inline(figures.bid_curves(ranking, money)),
                "bids_and_wins": inline(figures.bids_and_wins(ranking, money)),
            }
        )
    oracle = oracle_title(results.manifest.experiment.oracle)
    page = template("report")
    return page.render(
        results=results,
        sections=sections,
        oracle=oracle,
        sees_more=oracle in SEE_MORE,
        limits=limits,
    )


def template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("fpa_gym", "reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(f"{name}.html.jinja")


def inline(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
