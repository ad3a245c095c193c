"""The plots of an evaluation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from fpa_gym.evaluation import Comparison, Series
from fpa_gym.evaluation.intervals import band
from fpa_gym.evaluation.records import BINS
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, label, look, panels

_SMALL = (3.4, 2.7)
_BIDS_LOOK: dict[str, Any] = {"color": "#9ecae1", "linewidth": 6}
_WINS_LOOK: dict[str, Any] = {"color": "#d55e00", "linewidth": 6}


class Figures:
    """Draws each of `agents` in the same colour in every plot."""

    def __init__(self, agents: Sequence[str]) -> None:
        self.looks = {agent: look(position) for position, agent in enumerate(agents)}

    def regret_overview(self, comparisons: Sequence[Comparison]) -> Figure:
        size = (7.5, 4.2) if len(comparisons) == 1 else (4.8, 3.4)
        figure, axes = panels(len(comparisons), 3, size, list(self.looks.items()))
        for panel, comparison in zip(axes, comparisons, strict=True):
            self._draw_regret(panel, comparison, comparison.title)
        return figure

    def regret(self, comparison: Comparison) -> Figure:
        """Linear beside log-log."""
        figure, (linear, logarithmic) = panels(2, 2, (5.1, 3.6), list(self.looks.items()))
        self._draw_regret(linear, comparison, "regret, with 95% bands")
        entitle(logarithmic, "log-log, where regret is positive", "round", regret_label(comparison))
        unit = comparison.market.money or 1.0
        means = [series.regrets.mean(axis=0) for series in comparison.series]
        if positive := [mean[mean > 1e-9] for mean in means if np.any(mean > 1e-9)]:
            plain_log_axes(logarithmic)
            for series in comparison.series:
                mean, margin = band(series.regrets)
                shown = np.where(mean > 1e-9, mean, np.nan)
                self._draw_band(logarithmic, series, shown * unit, margin * unit)
            logarithmic.set_ylim(
                min(map(min, positive)) * unit / 2, max(map(max, positive)) * unit * 2
            )
        return figure

    def spending(self, comparison: Comparison, roi: float | None) -> Figure:
        """Spend beside the budget, and the ROI reached beside its limit."""
        legend = [*self.looks.items(), ("limit", ORACLE_LOOK)]
        figure, (spend, returns) = panels(2, 2, (5.1, 3.6), legend)
        unit, budgets = (
            comparison.market.money or 1.0,
            [run.budget for run in comparison.series[0].runs],
        )
        for series in comparison.series:
            self._draw_band(spend, series, *band(series.spends * unit))
            returns.plot(series.rounds, series.rois, **self.looks[series.agent])
        if None not in budgets:
            spend.axhline(np.mean(np.array(budgets)) * unit, **ORACLE_LOOK)
        if roi is not None:
            returns.axhline(roi, **ORACLE_LOOK)
        last = np.nan_to_num([series.rois[-1] for series in comparison.series])
        returns.set_ylim(0, 1.5 * max(*last, roi or 1.0))  # the first few wins can be far off
        spend.yaxis.set_major_formatter(lambda number, _: _short(number))
        for panel, title, axis in (
            (spend, "spend so far", "spend"),
            (returns, "ROI so far", "value won / spend"),
        ):
            panel.set_xlim(0, comparison.market.horizon)
            count_rounds(panel)
            entitle(panel, title, "round", axis)
        return figure

    def bid_curves(self, all_series: Sequence[Series], money: float | None = None) -> Figure:
        """Each agent's mean bid at the end of its first seed, beside the oracle's policy."""
        figure, axes = panels(len(all_series), 3, _SMALL, [("oracle", ORACLE_LOOK)])
        for panel, series in zip(axes, all_series, strict=True):
            self._draw_bids(panel, series, money)
            entitle(panel, series.agent, "value", "bid")
        highest = max(panel.get_ylim()[1] for panel in axes)
        for panel in axes:
            panel.set_ylim(0, 1.05 * highest)
        return figure

    def each_bid_curve(self, all_series: Sequence[Series], money: float | None) -> Iterator[Figure]:
        """One figure, redrawn for each agent: making axes takes longer than drawing them."""
        figure = self.bid_curves(all_series[:1], money)
        panel = figure.axes[0]
        for series in all_series:
            for line in list(panel.lines):
                line.remove()
            self._draw_bids(panel, series, money)
            panel.set_title(label(series.agent), fontsize=10, y=1.0)
            panel.relim()
            panel.autoscale()
            panel.set_ylim(bottom=0)
            yield figure

    def bids_and_wins(self, all_series: Sequence[Series], money: float | None = None) -> Figure:
        figure, axes = panels(
            len(all_series), 3, _SMALL, [("bids", _BIDS_LOOK), ("wins", _WINS_LOOK)]
        )
        bids = [np.mean([run.bid_counts for run in series.runs], axis=0) for series in all_series]
        last_used = max(np.flatnonzero(counts > counts.sum() / 5000)[-1] for counts in bids)
        for panel, series, counts in zip(axes, all_series, bids, strict=True):
            wins = np.mean([run.win_counts for run in series.runs], axis=0)
            draw_histogram(panel, counts, _BIDS_LOOK["color"], money)
            draw_histogram(panel, wins, _WINS_LOOK["color"], money)
            panel.set_xlim(0, (last_used + 2) / BINS * (money or 1.0))
            entitle(panel, series.agent, "bid", "rounds")
        return figure

    def _draw_bids(self, panel: Axes, series: Series, money: float | None) -> None:
        colour, curves = self.looks[series.agent]["color"], (series.runs, series.hindsights)
        (values, bids), best = (np.multiply(each[0].bid_curve, money or 1.0) for each in curves)
        marker = "o" if len(set(values)) == 1 else None  # a line of one point would not show
        panel.plot(values, bids, color=colour, marker=marker)
        panel.plot(*best, **ORACLE_LOOK, marker=marker and "x")

    def _draw_regret(self, panel: Axes, comparison: Comparison, title: str) -> None:
        money = comparison.market.money
        panel.axhline(0, color="black", linewidth=0.6)
        if money:
            panel.yaxis.set_major_formatter(lambda number, _: _short(number))
        for series in comparison.series:
            self._draw_band(panel, series, *band(series.regrets * (money or 1.0)))
        panel.set_xlim(0, comparison.market.horizon)
        count_rounds(panel)
        entitle(panel, title, "round", regret_label(comparison))

    def _draw_band(self, panel: Axes, series: Series, mean: Any, margin: Any) -> None:
        style = self.looks[series.agent]
        panel.plot(series.rounds, mean, **style)
        shade = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
        panel.fill_between(series.rounds, mean - margin, mean + margin, **shade)


def regret_label(comparison: Comparison) -> str:
    if comparison.market.scored_clipped:
        return "regret on clipped values"
    return "regret, in the log's money" if comparison.market.money else "regret"


def draw_histogram(panel: Axes, counts: Any, colour: str, money: float | None = None) -> None:
    panel.stairs(counts, np.linspace(0, money or 1, BINS + 1), fill=True, color=colour)
    panel.yaxis.set_major_formatter(lambda number, _: _short(number))


def plain_log_axes(panel: Axes) -> None:
    panel.set(xscale="log", yscale="log")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(lambda number, _: _short(number))


def count_rounds(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    panel.xaxis.set_major_formatter(lambda number, _: _short(number))


def _short(number: float) -> str:
    return EngFormatter(sep="")(number) if abs(number) >= 1000 else f"{number:g}"
