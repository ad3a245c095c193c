"""Every file that is derived from a tournament's stored seeds."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fpa_gym.reporting.standings as standings
from fpa_gym.auction import Floats
from fpa_gym.evaluation.intervals import band
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, own_style, panels, save_png
from fpa_gym.reporting.figures import draw_band, entitle_by_round, share_y_range
from fpa_gym.reporting.html import inline
from fpa_gym.reporting.templates import template
from fpa_gym.reporting.tensorboard import FOLDER, picture, replace_run, scalars
from fpa_gym.reporting.text import slugs
from fpa_gym.tournament import TournamentResults
from fpa_gym.utils.atomic import write_json, write_text

SUMMARY_FORMAT = 1
_REVENUE_COLOUR = "#566070"


def write_tournament_reports(results: TournamentResults) -> None:
    """Write `summary.json`, `bids.png`, `tensorboard/` and `report.html` to the results' folder.

    Args:
        results: What `run_tournament` or `load_tournament` returned, finished or not.
    """
    summary = {
        "format": SUMMARY_FORMAT,
        "seats": results.seat_rows(),
        "market": results.market_rows(),
        "failures": results.failures,
    }
    write_json(results.folder / "summary.json", summary)

    parts: dict[str, object] = {}
    if results.contests:
        parts["seats"] = standings.seat_table(results)
        parts["market"] = standings.market_table(results)
        with own_style():
            bids = _bid_curves(results)
            save_png(bids, results.folder / "bids.png")
            _write_tensorboard(results, bids)
            parts["pictures"] = {
                "bids": inline(bids),
                "course": inline(_revenue_and_regret(results)),
            }
    page = template("tournament").render(
        results=results,
        description=standings.describe(results.tournament),
        notes=standings.note_lines(results),
        verdict=standings.verdict(results),
        command=standings.command(results.tournament),
        **parts,
    )
    write_text(results.folder / "report.html", page)


def _looks(results: TournamentResults) -> dict[str, dict[str, Any]]:
    """Return the line style of each distinct agent, which its copies share."""
    distinct = dict.fromkeys(results.tournament.agents)
    return {spec: look(position) for position, spec in enumerate(distinct)}


def _equilibrium_legend(results: TournamentResults) -> list[tuple[str, Any]]:
    """Return the equilibrium's entry for a legend, if one is known."""
    return [("equilibrium", ORACLE_LOOK)] if results.equilibrium else []


def _bid_curves(results: TournamentResults) -> Figure:
    """Draw the first seed's late bids by value, with one panel for all copies of an agent."""
    looks = _looks(results)
    equilibrium = results.equilibrium
    figure, axes = panels(len(looks), 3, (3.6, 3.0), _equilibrium_legend(results))
    panel_of = dict(zip(looks, axes, strict=True))
    for seat, spec in enumerate(results.tournament.specs):
        panel = panel_of[spec]
        panel.plot(*results.series[seat].runs[0].bid_curve, color=looks[spec]["color"])
        if equilibrium:
            values = np.linspace(0, equilibrium.tops[seat], 201)
            panel.plot(values, equilibrium.bids(seat, values), **ORACLE_LOOK, zorder=3)
        entitle(panel, spec, "value", "bid")
    share_y_range(axes)
    return figure


def _recent_revenues(results: TournamentResults) -> Floats:
    """Return each seed's revenue per round, between each point of the curve and the one before."""
    summed = np.array([contest.revenues for contest in results.contests.values()])
    return np.diff(summed, prepend=0) / np.diff(results.series[0].rounds, prepend=0)


def _revenue_and_regret(results: TournamentResults) -> Figure:
    """Draw the seller's revenue and each seat's regret, by round."""
    looks = _looks(results)
    rounds = results.series[0].rounds
    legend = [*looks.items(), *_equilibrium_legend(results)]
    figure, (revenue, regret) = panels(2, 2, (5.1, 3.6), legend)

    shown = rounds >= rounds[-1] / 64  # The first points are single auctions, and mostly noise.
    mean, margin = band(_recent_revenues(results)[:, shown])
    draw_band(revenue, rounds[shown], mean, margin, {"color": _REVENUE_COLOUR})
    if results.equilibrium:
        revenue.axhline(results.equilibrium.revenue(), **ORACLE_LOOK)
    revenue.set_ylim(0, 1.1 * revenue.get_ylim()[1])
    entitle_by_round(revenue, rounds[-1], "the seller's revenue", "revenue a round")

    for spec, series in zip(results.tournament.specs, results.series, strict=True):
        regret.plot(rounds, series.regrets.mean(axis=0), **looks[spec])
    entitle_by_round(regret, rounds[-1], "each seat's regret", "regret")
    return figure


def _write_tensorboard(results: TournamentResults, bids: Figure) -> None:
    """Write a TensorBoard run for the market, one for its equilibrium, and one for each seat."""
    first = results.series[0]
    values_won = np.array([contest.values_won for contest in results.contests.values()])
    highest = np.array([contest.highest_values for contest in results.contests.values()])
    curves_by_run = {
        "market": {
            "revenue": _recent_revenues(results),
            "efficiency": values_won / np.where(highest > 0, highest, np.nan),
        }
    }
    if results.equilibrium:
        level = np.full((1, len(first.rounds)), results.equilibrium.revenue())
        curves_by_run["equilibrium"] = {"revenue": level}
    run_names = slugs(series.agent for series in results.series)
    for series in results.series:
        curves_by_run[run_names[series.agent]] = {
            "regret": series.regrets,
            "reward": series.rewards,
            "spend": series.spends,
            "win_rate": series.win_rates,
        }

    for run, curves in curves_by_run.items():
        events = []
        for tag, curve in curves.items():
            events += scalars(tag, first, curve)
        if run == "market":
            events.append(picture("value_to_bid", first, bids))
        replace_run(results.folder / FOLDER / run, events)
