"""Every file that is derived from a tournament's stored seeds."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fpa_gym.reporting.standings as standings
from fpa_gym.auction import Floats
from fpa_gym.evaluation.intervals import band
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, look, own_style, panels, save_png
from fpa_gym.reporting.figures import count_rounds
from fpa_gym.reporting.html import inline, template
from fpa_gym.reporting.tensorboard import FOLDER, picture, replace_run, scalars
from fpa_gym.reporting.text import slugs
from fpa_gym.tournament import TournamentResults
from fpa_gym.utils.atomic import write_json, write_text

SUMMARY_FORMAT = 1


def write_tournament_reports(results: TournamentResults) -> None:
    """Write `summary.json`, `bids.png`, the TensorBoard runs and the report."""
    summary = {
        "format": SUMMARY_FORMAT,
        "seats": results.seat_rows(),
        "market": results.market_rows(),
    }
    write_json(results.folder / "summary.json", summary | {"failures": results.failures})
    parts: dict[str, object] = {}
    with own_style():
        if results.contests:
            save_png(bids := _bid_curves(results), results.folder / "bids.png")
            _write_tensorboard(results, bids)
            parts["pictures"] = {"bids": inline(bids), "course": inline(_course(results))}
            parts |= {
                "seats": standings.seat_table(results),
                "market": standings.market_table(results),
            }
    page = template("tournament").render(
        results=results,
        description=standings.describe(results.tournament),
        verdict=standings.verdict(results),
        command=standings.command(results.tournament),
        **parts,
    )
    write_text(results.folder / "report.html", page)


def _looks(results: TournamentResults) -> dict[str, dict[str, Any]]:
    return {spec: look(at) for at, spec in enumerate(dict.fromkeys(results.tournament.agents))}


def _bid_curves(results: TournamentResults) -> Figure:
    """A panel for each agent, which holds all its copies."""
    looks, known = _looks(results), results.equilibrium
    figure, axes = panels(len(looks), 3, (3.6, 3.0), [("equilibrium", ORACLE_LOOK)] * bool(known))
    for seat, (spec, series) in enumerate(
        zip(results.tournament.specs, results.series, strict=True)
    ):
        panel = axes[list(looks).index(spec)]
        panel.plot(*series.runs[0].bid_curve, color=looks[spec]["color"])
        if known:
            values = np.linspace(0, known.tops[seat], 201)
            panel.plot(values, known.bids(seat, values), **ORACLE_LOOK, zorder=3)
        entitle(panel, spec, "value", "bid")
    highest = max(panel.get_ylim()[1] for panel in axes)
    for panel in axes:
        panel.set_ylim(0, highest)
    return figure


def _recent_revenues(results: TournamentResults) -> Floats:
    """A round, since the curve's point before."""
    summed = np.array([own.revenues for own in results.contests.values()])
    return np.diff(summed, prepend=0) / np.diff(results.series[0].rounds, prepend=0)


def _course(results: TournamentResults) -> Figure:
    looks, known, rounds = _looks(results), results.equilibrium, results.series[0].rounds
    legend = [*looks.items(), *[("equilibrium", ORACLE_LOOK)] * bool(known)]
    figure, (revenue, regret) = panels(2, 2, (5.1, 3.6), legend)
    shown = rounds >= rounds[-1] / 64  # the first points are single auctions
    mean, margin = band(_recent_revenues(results)[:, shown])
    revenue.plot(rounds[shown], mean, color="#566070")
    revenue.fill_between(
        rounds[shown], mean - margin, mean + margin, color="#566070", alpha=0.15, linewidth=0
    )
    if known:
        revenue.axhline(known.revenue(), **ORACLE_LOOK)
    revenue.set_ylim(0, 1.1 * revenue.get_ylim()[1])
    for spec, series in zip(results.tournament.specs, results.series, strict=True):
        regret.plot(rounds, series.regrets.mean(axis=0), **looks[spec])
    for panel, title, axis in (
        (revenue, "the seller's revenue", "revenue a round"),
        (regret, "each seat's regret", "regret"),
    ):
        panel.set_xlim(0, rounds[-1])
        count_rounds(panel)
        entitle(panel, title, "round", axis)
    return figure


def _write_tensorboard(results: TournamentResults, bids: Figure) -> None:
    first, contests = results.series[0], results.contests.values()
    won, best = (
        np.array([getattr(own, name) for own in contests])
        for name in ("values_won", "highest_values")
    )
    curves = {
        "market": {
            "revenue": _recent_revenues(results),
            "efficiency": won / np.where(best > 0, best, np.nan),
        }
    }
    if results.equilibrium:
        curves["equilibrium"] = {
            "revenue": np.full((1, len(first.rounds)), results.equilibrium.revenue())
        }
    names = slugs(series.agent for series in results.series)
    for series in results.series:
        curves[names[series.agent]] = {
            "regret": series.regrets,
            "reward": series.rewards,
            "spend": series.spends,
            "win_rate": series.win_rates,
        }
    for run, own in curves.items():
        events = [event for tag, curve in own.items() for event in scalars(tag, first, curve)]
        events += [picture("value_to_bid", first, bids)] if run == "market" else []
        replace_run(results.folder / FOLDER / run, events)
