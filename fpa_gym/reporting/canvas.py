"""The look that all figures share, and turning them into bytes."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.wording import printable

ORACLE_LOOK: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 1.2}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#7b4fa3", "#e69f00", "#8c6d31", "#cc79a7", "#56b4e9")
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_LONGEST_LABEL = 44
_SAVING: dict[str, Any] = {
    "svg": {"metadata": {"Date": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.2,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


class NotebookFigure(Figure):
    """A figure that a notebook can show, even if pyplot has never been used there."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def own_style() -> AbstractContextManager[None]:
    """Return a context to draw and render in, where a user's `matplotlibrc` has no effect."""
    return matplotlib.style.context(["default", _STYLE])


def look(position: int) -> dict[str, Any]:
    """Return the line style of the agent at this position: its colour and its dashes."""
    turn, colour = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def label(name: str) -> str:
    """Return a user's name as a label that is not too long, and never read as a formula."""
    text = printable(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2 - 1]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")


def panels(
    count: int, across: int, size: tuple[float, float], legend: Sequence[tuple[str, Any]] = ()
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` panels of `size` inches, `across` in each row.

    The `legend` under them has a name and a line style for each entry.
    Margins are fixed in inches: a layout engine would draw everything twice.
    """
    width, height = size
    across = min(across, count)
    down = math.ceil(count / across)
    legend_columns, footer = _legend_layout(legend, width * across)
    figure = NotebookFigure(figsize=(width * across, height * down + footer), dpi=100)
    total_width, total_height = figure.get_size_inches()

    axes = []
    for index in range(count):
        # Each panel leaves room for ticks and labels on its left and below, and a title above.
        row, column = divmod(index, across)
        left = (column * width + 0.8) / total_width
        bottom = (footer + (down - 1 - row) * height + 0.5) / total_height
        inner_width = (width - 1.0) / total_width
        inner_height = (height - 0.85) / total_height
        panel = figure.add_axes((left, bottom, inner_width, inner_height))
        if width < 4:  # Ticks take most of the time to draw.
            panel.locator_params(nbins=4)
        axes.append(panel)
    if legend:
        lines = [Line2D([], [], **style) for _, style in legend]
        names = [label(name) for name, _ in legend]
        figure.legend(
            lines, names, loc="lower center", ncols=legend_columns, frameon=False, fontsize=9
        )
    return figure, axes


def _legend_layout(legend: Sequence[tuple[str, Any]], width: float) -> tuple[int, float]:
    """Return the columns and the height of a legend that fits the width. Sizes are in inches."""
    if not legend:
        return 1, 0.0
    longest = max(len(label(name)) for name, _ in legend)
    column_width = 0.7 + 0.075 * longest
    columns = max(min(int(width / column_width), len(legend)), 1)
    return columns, 0.22 * math.ceil(len(legend) / columns) + 0.1


def entitle(panel: Axes, title: str, x: str, y: str) -> None:
    """Give a panel its title, and the labels of its axes."""
    panel.set_title(label(title), fontsize=10, y=1.0)
    panel.set_xlabel(x, fontsize=9)
    panel.set_ylabel(y, fontsize=9)
    # Labels get fixed distances. To place them itself, matplotlib would lay out all ticks again.
    inches = panel.figure.dpi_scale_trans
    below = panel.transAxes + ScaledTranslation(0, -0.28, inches)
    beside = panel.transAxes + ScaledTranslation(-0.55, 0, inches)
    panel.xaxis.set_label_coords(0.5, 0, below)
    panel.yaxis.set_label_coords(0, 0.5, beside)


def render(figure: Figure, kind: str) -> bytes:
    """Return the figure as the bytes of a file, whose `kind` is "png" or "svg"."""
    buffer = io.BytesIO()
    # In SVG text stays text, so the browser's fonts can show letters that matplotlib's lack.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, **_SAVING[kind])
    return buffer.getvalue()


def save_png(figure: Figure, path: Path) -> None:
    """Write the figure to a PNG file, atomically."""
    with atomic_file(path) as file:
        file.write(render(figure, "png"))
