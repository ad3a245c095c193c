"""The three plots of a fit's report."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from fpa_gym.auction import Floats
from fpa_gym.fitting.advice import money
from fpa_gym.fitting.market import DrawnMarket
from fpa_gym.fitting.rows import Rows, sample
from fpa_gym.reporting.canvas import entitle, label, panels

_LOGGED = "#8a94a3"
_TABLE = "#0072b2"
_LOSS = "#d55e00"
_EVIDENCE = "#d5efe5"
_MOST_ROWS = 100_000
_MOST_DOTS = 1200
_FEWEST_IN_BIN = 20
_AS_MONEY = FuncFormatter(lambda amount, _: money(amount))


def win_rates(market: DrawnMarket, shown: Rows, bids: Floats) -> Figure:
    """Plot the win rate against the bid, and beside it where the logged and the new bids lie."""
    legend = [
        ("observed", {"color": "black", "marker": "o", "markersize": 4, "linestyle": ""}),
        ("modelled", {"color": "#009e73"}),
        ("evidence for most auctions", {"color": _EVIDENCE, "linewidth": 8}),
        ("your bids", {"color": _LOGGED, "linewidth": 8}),
        ("the table's bids", {"color": _TABLE}),
    ]
    figure, (rates, counts) = panels(2, 2, (5.1, 3.4), legend)
    usable = np.flatnonzero(_bases(market.rows) > 0)
    usable = usable[sample(len(usable), _MOST_ROWS)]
    bases = _bases(market.rows)[usable]
    logged = market.rows.bids[usable] / bases
    has_base = _bases(shown) > 0
    new = bids[has_base] / _bases(shown)[has_base]
    edges = np.linspace(0, 1.02 * np.quantile(np.concatenate([logged, new, [1.0]]), 0.995), 42)

    bins = np.digitize(logged, edges)
    for own in (bins == number for number in range(1, len(edges))):
        if np.count_nonzero(own) >= _FEWEST_IN_BIN:
            win_rate = market.rows.won[usable][own].mean()
            rates.plot(logged[own].mean(), win_rate, "o", color="black", markersize=4, zorder=3)
    shares = np.linspace(0, edges[-1], 120)
    modelled = _share_at_most(market.hobs[usable] / bases, shares)
    covered = _share_at_most(market.known.lowest[usable] / bases, shares)
    covered -= _share_at_most(market.known.highest[usable] / bases, shares)
    rates.plot(shares, np.where(covered > 0.5, modelled, np.nan), color="#009e73")

    counts.stairs(np.histogram(logged, edges)[0] / len(logged), edges, color=_LOGGED, fill=True)
    counts.stairs(np.histogram(new, edges)[0] / max(len(new), 1), edges, color=_TABLE, lw=1.5)
    axis = "bid as a share of the " + ("value" if shown.planned is None else "planned bid")
    for panel, title, height in (
        (rates, "How often a bid wins", "auctions won"),
        (counts, "Where the bids lie", "share of the bids"),
    ):
        _shade(panel, shares, covered > 0.5)
        panel.xaxis.set_major_formatter(PercentFormatter(1))
        panel.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        entitle(panel, title, axis, height)
    return figure


def bids_by_value(shown: Rows, bids: Floats) -> Figure:
    """Plot a sample of the logged bids beside the table's bids for the same auctions."""
    dot: dict[str, Any] = {"marker": "o", "markersize": 2.5, "markeredgewidth": 0, "linestyle": ""}
    looks: dict[str, dict[str, Any]] = {
        "your bids": dot | {"color": _LOGGED},
        "the table's bids": dot | {"color": _TABLE},
    }
    legend = [(name, look | {"markersize": 6}) for name, look in looks.items()]
    figure, (panel,) = panels(1, 1, (10.2, 3.8), legend)
    some = sample(len(shown), _MOST_DOTS)
    values = shown.values[some]
    for amounts, look in zip((shown.bids[some], bids[some]), looks.values(), strict=True):
        panel.plot(values, amounts, **look)
    if values.max() > 10 * np.median(values) > 0 and bids[some].any():
        panel.set_xscale("log", nonpositive="mask")
        panel.set_yscale("log", nonpositive="mask")
    panel.xaxis.set_major_formatter(_AS_MONEY)
    panel.yaxis.set_major_formatter(_AS_MONEY)
    entitle(panel, "", "value", "bid")
    return figure


def gains_by_segment(segments: list[dict[str, Any]]) -> Figure:
    """Plot a bar for what the table would have gained in each segment."""
    figure = Figure(figsize=(10.2, 0.9 + 0.28 * len(segments)), layout="constrained")
    panel = figure.add_subplot()
    gains = [segment["estimate"] - segment["logged"] for segment in segments]
    panel.barh(range(len(gains)), gains, color=[_TABLE if gain >= 0 else _LOSS for gain in gains])
    panel.set_yticks(range(len(gains)), [label(segment["segment"]) for segment in segments])
    panel.invert_yaxis()
    panel.axvline(0, color="black", linewidth=0.8)
    panel.xaxis.set_major_formatter(_AS_MONEY)
    panel.set_xlabel("estimated gain in surplus", fontsize=9)
    return figure


def _bases(rows: Rows) -> Floats:
    """Return what a bid is shown as a share of."""
    return rows.values if rows.planned is None else rows.planned


def _share_at_most(amounts: Floats, limits: Floats) -> Floats:
    return np.searchsorted(np.sort(amounts), limits, side="right") / max(len(amounts), 1)


def _shade(panel: Axes, shares: Floats, has_evidence: Any) -> None:
    whole_height = panel.get_xaxis_transform()
    look: dict[str, Any] = {"color": _EVIDENCE, "linewidth": 0, "zorder": 0}
    panel.fill_between(shares, 0, 1, where=has_evidence, transform=whole_height, **look)
    panel.set_xlim(0, shares[-1])
    panel.set_ylim(bottom=0)
