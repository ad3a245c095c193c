"""The plots of an evaluation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats
from fpa_gym.evaluation import Comparison, Series
from fpa_gym.evaluation.growth import Growth
from fpa_gym.evaluation.intervals import band
from fpa_gym.evaluation.records import BINS
from fpa_gym.reporting.canvas import ORACLE_LOOK, entitle, label, look, panels
from fpa_gym.reporting.ranking import mean_budget

_SMALL = (3.4, 2.7)
"""The width and height of a small panel, in inches."""
_LEAST_LOGGED = 1e-9
"""A smaller regret is left out of the log-log plot."""
_BIDS_LOOK: dict[str, Any] = {"color": "#9ecae1", "linewidth": 6}
_WINS_LOOK: dict[str, Any] = {"color": "#d55e00", "linewidth": 6}


class Figures:
    """Draws an evaluation's plots, with each of `agents` in the same colour in all of them.

    Where a method takes `money`, that is what an amount of 1 stands for on a log.
    """

    def __init__(self, agents: Sequence[str]) -> None:
        self.looks = {agent: look(position) for position, agent in enumerate(agents)}

    def regret_overview(self, comparisons: Sequence[Comparison]) -> Figure:
        """Draw the regret by round, with a panel for each market."""
        size = (7.5, 4.2) if len(comparisons) == 1 else (4.8, 3.4)
        figure, axes = panels(len(comparisons), 3, size, list(self.looks.items()))
        for panel, comparison in zip(axes, comparisons, strict=True):
            self._draw_regret(panel, comparison, comparison.title)
        return figure

    def regret_by_horizon(self, growths: Sequence[Growth]) -> Figure:
        """Draw the final regret by horizon on log-log axes, with a panel for each market."""
        markets = list(dict.fromkeys(growth.market for growth in growths))
        size = (7.5, 4.2) if len(markets) == 1 else (4.8, 3.4)
        legend = [*self.looks.items(), ("slope 1/2", ORACLE_LOOK)]
        figure, axes = panels(len(markets), 3, size, legend)
        for panel, market in zip(axes, markets, strict=True):
            own = [growth for growth in growths if growth.market == market]
            regret = "regret in money" if own[0].in_money else "regret"
            entitle(panel, market, "horizon T", f"{regret}, where it is positive")
            self._draw_growths(panel, own)
        return figure

    def regret(self, comparison: Comparison) -> Figure:
        """Draw one market's regret by round, on linear and on log-log axes."""
        figure, (linear, logarithmic) = panels(2, 2, (5.1, 3.6), list(self.looks.items()))
        self._draw_regret(linear, comparison, "regret, with 95% bands")
        entitle(logarithmic, "log-log, where regret is positive", "round", regret_label(comparison))
        unit = comparison.market.money or 1.0
        means = [series.regrets.mean(axis=0) for series in comparison.series]
        positive = np.concatenate([mean[mean > _LEAST_LOGGED] for mean in means])
        if len(positive):
            plain_log_axes(logarithmic)
            for series in comparison.series:
                mean, margin = band(series.regrets)
                shown = np.where(mean > _LEAST_LOGGED, mean, np.nan)
                self._draw_band(logarithmic, series, shown * unit, margin * unit)
            logarithmic.set_ylim(positive.min() * unit / 2, positive.max() * unit * 2)
        return figure

    def spending(self, comparison: Comparison, roi: float | None) -> Figure:
        """Draw the spend beside the budget, and the ROI reached beside its limit `roi`."""
        legend = [*self.looks.items(), ("limit", ORACLE_LOOK)]
        figure, (spend, returns) = panels(2, 2, (5.1, 3.6), legend)
        unit = comparison.market.money or 1.0
        horizon = comparison.market.horizon

        for series in comparison.series:
            self._draw_band(spend, series, *band(series.spends * unit))
        budget = mean_budget(comparison)
        if budget is not None:
            spend.axhline(budget * unit, **ORACLE_LOOK)
        spend.yaxis.set_major_formatter(_short_tick)
        entitle_by_round(spend, horizon, "spend so far", "spend")

        for series in comparison.series:
            returns.plot(series.rounds, series.rois, **self.looks[series.agent])
        if roi is not None:
            returns.axhline(roi, **ORACLE_LOOK)
        # The range follows the final ROIs, since those after the first few wins can be far off.
        final_rois = np.nan_to_num([series.rois[-1] for series in comparison.series])
        returns.set_ylim(0, 1.5 * max(*final_rois, roi or 1.0))
        entitle_by_round(returns, horizon, "ROI so far", "value won / spend")
        return figure

    def bid_curves(self, all_series: Sequence[Series], money: float | None = None) -> Figure:
        """Draw each agent's mean bid at the end of its first seed, beside the oracle's policy."""
        figure, axes = panels(len(all_series), 3, _SMALL, [("oracle", ORACLE_LOOK)])
        for panel, series in zip(axes, all_series, strict=True):
            self._draw_bids(panel, series, money)
            entitle(panel, series.agent, "value", "bid")
        share_y_range(axes, headroom=1.05)
        return figure

    def each_bid_curve(self, all_series: Sequence[Series], money: float | None) -> Iterator[Figure]:
        """Yield one figure, redrawn for each agent, since making axes takes the most time."""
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
        """Draw each agent's histograms of bids and of winning bids."""
        figure, axes = panels(
            len(all_series), 3, _SMALL, [("bids", _BIDS_LOOK), ("wins", _WINS_LOOK)]
        )
        bids = [np.mean([run.bid_counts for run in series.runs], axis=0) for series in all_series]
        # The axis ends after the last bin that holds more than a few stray bids.
        last_used = max(np.flatnonzero(counts > counts.sum() / 5000)[-1] for counts in bids)
        for panel, series, counts in zip(axes, all_series, bids, strict=True):
            wins = np.mean([run.win_counts for run in series.runs], axis=0)
            draw_histogram(panel, counts, _BIDS_LOOK["color"], money)
            draw_histogram(panel, wins, _WINS_LOOK["color"], money)
            panel.set_xlim(0, (last_used + 2) / BINS * (money or 1.0))
            entitle(panel, series.agent, "bid", "rounds")
        return figure

    def _draw_bids(self, panel: Axes, series: Series, money: float | None) -> None:
        """Draw the first seed's bid curve, and the oracle's."""
        unit = money or 1.0
        values, bids = np.multiply(series.runs[0].bid_curve, unit)
        oracle_values, oracle_bids = np.multiply(series.hindsights[0].bid_curve, unit)
        is_point = len(set(values)) == 1  # Without a marker, a line of one point would not show.
        colour = self.looks[series.agent]["color"]
        panel.plot(values, bids, color=colour, marker="o" if is_point else None)
        panel.plot(oracle_values, oracle_bids, **ORACLE_LOOK, marker="x" if is_point else None)

    def _draw_growths(self, panel: Axes, growths: Sequence[Growth]) -> None:
        """Draw the agents' positive regrets on one market, and a slope of 1/2 under the lowest."""
        shown = [growth for growth in growths if growth.regrets.mean(axis=0).max() > 0]
        if not shown:
            return
        horizons = sorted({horizon for growth in shown for horizon in growth.horizons})
        lowest = min(growth.regrets.mean(axis=0).max() for growth in shown)
        draw_power(panel, horizons, last=lowest / 2, power=0.5)
        for growth in shown:
            draw_on_log_axes(panel, growth.horizons, growth.regrets, self.looks[growth.agent])
        if horizons[-1] < 10 * horizons[0]:  # So short a range may hold none of the usual ticks.
            panel.set_xticks([horizons[0], horizons[len(horizons) // 2], horizons[-1]])

    def _draw_regret(self, panel: Axes, comparison: Comparison, title: str) -> None:
        """Draw all agents' regret on linear axes, in money on a log."""
        money = comparison.market.money
        panel.axhline(0, color="black", linewidth=0.6)
        if money:
            panel.yaxis.set_major_formatter(_short_tick)
        for series in comparison.series:
            self._draw_band(panel, series, *band(series.regrets * (money or 1.0)))
        entitle_by_round(panel, comparison.market.horizon, title, regret_label(comparison))

    def _draw_band(self, panel: Axes, series: Series, mean: Any, margin: Any) -> None:
        """Draw one of a series' curves with its band, in the agent's style."""
        draw_band(panel, series.rounds, mean, margin, self.looks[series.agent])


def draw_band(panel: Axes, rounds: Any, mean: Any, margin: Any, style: dict[str, Any]) -> None:
    """Draw a curve, and shade the margin on both sides of it."""
    panel.plot(rounds, mean, **style)
    shade = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
    panel.fill_between(rounds, mean - margin, mean + margin, **shade)


def draw_on_log_axes(panel: Axes, sizes: ArrayLike, samples: Floats, style: dict[str, Any]) -> None:
    """Draw the rows' means with 95% bars on log-log axes. Only positive means are drawn."""
    mean, margin = band(samples)
    mean = np.where(mean > 0, mean, np.nan)
    panel.errorbar(sizes, mean, margin, marker="o", markersize=3, elinewidth=0.7, **style)
    plain_log_axes(panel)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3), numticks=99))
    # The range follows the means, since a bar that reaches down to 0 has no end on these axes.
    heights = np.concatenate([np.asarray(line.get_ydata(), np.float64) for line in panel.lines])
    heights = heights[heights > 0]
    if len(heights):
        panel.set_ylim(heights.min() / 2, heights.max() * 2)


def draw_power(panel: Axes, sizes: ArrayLike, last: float, power: float) -> None:
    """Draw a power law with this exponent, which ends at the height `last`."""
    sizes = np.asarray(sizes, np.float64)
    panel.plot(sizes, last * (sizes / sizes[-1]) ** power, **ORACLE_LOOK)


def entitle_by_round(panel: Axes, horizon: int, title: str, y_label: str) -> None:
    """Label a panel whose horizontal axis is the rounds from 0 to the horizon."""
    panel.set_xlim(0, horizon)
    count_rounds(panel)
    entitle(panel, title, "round", y_label)


def share_y_range(axes: Sequence[Axes], headroom: float = 1.0) -> None:
    """Let all panels run from 0 to the highest one's top, times `headroom`."""
    highest = max(panel.get_ylim()[1] for panel in axes)
    for panel in axes:
        panel.set_ylim(0, headroom * highest)


def regret_label(comparison: Comparison) -> str:
    """Return the label of a regret axis, which names its unit."""
    if comparison.market.scored_clipped:
        return "regret on clipped values"
    return "regret, in the log's money" if comparison.market.money else "regret"


def draw_histogram(panel: Axes, counts: Any, colour: str, money: float | None = None) -> None:
    """Draw counts in `BINS` equal bins, which reach from 0 to 1, or to `money` on a log."""
    panel.stairs(counts, np.linspace(0, money or 1, BINS + 1), fill=True, color=colour)
    panel.yaxis.set_major_formatter(_short_tick)


def plain_log_axes(panel: Axes) -> None:
    """Make both axes logarithmic, with plain numbers for ticks."""
    panel.set(xscale="log", yscale="log")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(_short_tick)


def count_rounds(panel: Axes) -> None:
    """Give the horizontal axis a few ticks at whole rounds."""
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    panel.xaxis.set_major_formatter(_short_tick)


def _short_tick(number: float, _position: float) -> str:
    """Return a tick's label, such as 0.5 or 20k."""
    return EngFormatter(sep="")(number) if abs(number) >= 1000 else f"{number:g}"
