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


def own_style() -> AbstractContextManager[None]:
    """Draw and render inside this, so that a user's `matplotlibrc` has no say."""
    return matplotlib.style.context(["default", _STYLE])


def look(position: int) -> dict[str, Any]:
    """The colour and dashes of the agent at this position."""
    turn, colour = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def label(name: str) -> str:
    """A user's name as a label: not too long, and never read as a formula."""
    text = printable(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2 - 1]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")


def panels(
    count: int, across: int, size: tuple[float, float], legend: Sequence[tuple[str, Any]] = ()
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels of `size` inches, with a legend of names and looks under them.

    Margins are fixed in inches: a layout engine would draw everything twice.
    """
    across = min(across, count)
    down, (width, height) = math.ceil(count / across), size
    longest = max((len(label(name)) for name, _ in legend), default=0)
    columns = max(min(int(width * across / (0.7 + 0.075 * longest)), len(legend)), 1)
    footer = 0.22 * math.ceil(len(legend) / columns) + 0.1 * bool(legend)
    figure = Figure(figsize=(width * across, height * down + footer), dpi=100)
    total_width, total_height = figure.get_size_inches()
    axes = []
    for index in range(count):
        row, column = divmod(index, across)
        left, bottom = column * width + 0.8, footer + (down - 1 - row) * height + 0.5
        box = (left / total_width, bottom / total_height)
        panel = figure.add_axes((*box, (width - 1.0) / total_width, (height - 0.85) / total_height))
        if width < 4:  # ticks take most of the time to draw
            panel.locator_params(nbins=4)
        axes.append(panel)
    if legend:
        lines = [Line2D([], [], **style) for _, style in legend]
        names = [label(name) for name, _ in legend]
        figure.legend(lines, names, loc="lower center", ncols=columns, frameon=False, fontsize=9)
    return figure, axes


def entitle(panel: Axes, title: str, x: str, y: str) -> None:
    panel.set_title(label(title), fontsize=10, y=1.0)
    panel.set_xlabel(x, fontsize=9)
    panel.set_ylabel(y, fontsize=9)
    # At fixed distances: to place them itself, matplotlib would lay out all ticks once more.
    inches = panel.figure.dpi_scale_trans
    for axis, (x_at, y_at), (right, up) in (
        (panel.xaxis, (0.5, 0), (0, -0.28)),
        (panel.yaxis, (0, 0.5), (-0.55, 0)),
    ):
        axis.set_label_coords(x_at, y_at, panel.transAxes + ScaledTranslation(right, up, inches))


def render(figure: Figure, kind: str) -> bytes:
    """The figure as `png` or `svg`."""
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
    with atomic_file(path) as file:
        file.write(render(figure, "png"))
