"""An upper bound on the best Lipschitz reward, from a grid that only ever errs upwards.

Columns stand `step` apart, and cell k of a column holds the bids from k × step to (k + 1) × step.
A Lipschitz policy moves by at most one cell from column to column. Each round belongs to its
nearest column, at a distance d, and a cell is credited with the most that any bid within d of the
cell earns in that round. So no policy earns more than the best path of cells.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.compiled import kernel
from fpa_gym.oracles.chain import Band, Chain

Layout = tuple[Floats, Floats, Floats, Indices, Indices, Indices, float]
"""Positions, values, HOBs; each column's first round, lowest cell and highest cell; the step."""

_ROUNDING = 1e-12  # added to each distance, so that rounding cannot turn a win into a loss
_STORED_CELLS = 4_000_000
_PAD = 2  # unreachable cells on each side of a column


class Grid:
    """The best path of cells inside `band`. Only every `stride`-th column is kept in memory."""

    def __init__(self, chain: Chain, band: Band, step: float) -> None:
        self._stride = stride = max(4, int(grid_cells(chain, band, step) // _STORED_CELLS))
        columns = np.arange(int(chain.positions[-1] / step / stride + 2) * stride + 1.0)
        lower, upper = band.at(columns * step)
        lowest = _at_most_one_apart(np.floor(np.maximum(lower - _ROUNDING, 0.0) / step))
        upper = np.minimum(upper, band.upper.max()) + _ROUNDING
        highest = -_at_most_one_apart(-np.floor(upper / step))
        starts = np.searchsorted(chain.positions, (np.arange(len(columns) + 1) - 0.5) * step)
        self._layout: Layout = (*chain, starts, lowest, highest, step)
        self._offsets = np.append(0, (highest - lowest + 1)[::stride].cumsum())
        self._stored = _forward(self._layout, stride, self._offsets)
        self.upper_bound = float(self._stored[self._offsets[-2] :].max())

    def won(self) -> Flags:
        """The profitable rounds that the best path is credited with."""
        return _trace_back(self._layout, self._stride, self._offsets, self._stored)

    def narrowed(self, reached: float) -> Band:
        """The band left after ruling out cells through which no path earns `reached`."""
        step, threshold = self._layout[-1], reached - 1e-9 * (1 + abs(reached))
        lowest, highest = _backward(
            self._layout, self._stride, self._offsets, self._stored, threshold
        )
        positions = np.arange(len(lowest), dtype=np.float64) * (self._stride * step)
        return Band(positions, np.multiply(lowest, step), np.multiply(highest + 1, step))


def grid_cells(chain: Chain, band: Band, step: float) -> float:
    """About how many cells a grid of this step has inside the band."""
    return (chain.positions[-1] / step + 8) * (float(np.mean(band.upper - band.lower)) / step + 8)


def _at_most_one_apart(cells: Floats) -> Indices:
    """Raise lower bounds until neighbours differ by at most one."""
    ramp = np.arange(len(cells))
    raised = np.maximum.accumulate(cells.astype(np.int64) + ramp) - ramp
    return np.maximum.accumulate((raised - ramp)[::-1])[::-1] + ramp


@kernel
def _advance(
    layout: Layout,
    column: int,
    low: int,
    high: int,
    before: Floats,
    after: Floats,
    shift: int,
    jumps: Floats,
) -> None:
    """Extend the best paths by one column, over cells `low` to `high`, held at cell + `shift`."""
    positions, values, hobs, starts, _, _, step = layout
    width, per_step = high - low + 1, 1 / step
    # The column's reward is piecewise linear in the cell: collect where intercept and slope jump.
    jumps[: 2 * width + 2] = 0.0
    for index in range(starts[column], starts[column + 1]):
        distance = abs(positions[index] - column * step) + _ROUNDING
        margin = max(values[index] - hobs[index], 0.0)
        can_win = min(max(int((hobs[index] - distance) * per_step) - low, 0), width)
        must_win = min(max(int((hobs[index] + distance) * per_step) + 1 - low, 0), width)
        jumps[2 * can_win] += margin
        jumps[2 * must_win] += values[index] + distance - margin
        jumps[2 * must_win + 1] += step

    source, target = before[low + shift - 1 :], after[low + shift :]
    for cell in range(width):
        target[cell] = max(source[cell], source[cell + 1], source[cell + 2])
    intercept, slope = 0.0, 0.0
    for cell in range(width):
        intercept += jumps[2 * cell]
        slope += jumps[2 * cell + 1]
        target[cell] += intercept - slope * (low + cell)
    for pad in range(1, _PAD + 1):
        after[low + shift - pad] = after[high + shift + pad] = -np.inf


@kernel
def _buffers(cells: int) -> tuple[Floats, Floats, Floats]:
    return np.zeros(cells + 2 * _PAD), np.zeros(cells + 2 * _PAD), np.zeros(2 * cells + 2)


@kernel
def _forward(layout: Layout, stride: int, offsets: Indices) -> Floats:
    lowest, highest = layout[4], layout[5]
    before, after, jumps = _buffers(highest.max() + 1)
    stored = np.empty(offsets[-1])
    for column in range(len(lowest)):
        low, high = lowest[column], highest[column]
        _advance(layout, column, low, high, before, after, _PAD, jumps)
        if column % stride == 0:
            for cell in range(high - low + 1):
                stored[offsets[column // stride] + cell] = after[low + _PAD + cell]
        before, after = after, before
    return stored


@kernel
def _backward(
    layout: Layout, stride: int, offsets: Indices, stored: Floats, threshold: float
) -> tuple[Indices, Indices]:
    lowest, highest = layout[4], layout[5]
    before, after, jumps = _buffers(highest.max() + 1)
    new_lowest, new_highest = highest[::stride].copy(), lowest[::stride].copy()
    for column in range(len(lowest) - 1, -1, -1):
        low, high = lowest[column], highest[column]
        if column % stride == 0:
            kept = column // stride
            for cell in range(low, high + 1):
                at = cell + _PAD
                rest = max(before[at - 1], before[at], before[at + 1])
                if stored[offsets[kept] + cell - low] + rest >= threshold:
                    new_lowest[kept] = min(new_lowest[kept], cell)
                    new_highest[kept] = cell
        _advance(layout, column, low, high, before, after, _PAD, jumps)
        before, after = after, before
    return new_lowest, new_highest


@kernel
def _trace_back(layout: Layout, stride: int, offsets: Indices, stored: Floats) -> Flags:
    positions, values, hobs, starts, lowest, highest, step = layout
    path = np.empty(len(lowest), np.int64)
    path[-1] = lowest[-1] + np.argmax(stored[offsets[-2] :])
    table, jumps = np.empty((stride, 2 * (stride + _PAD) + 1)), np.empty(4 * stride + 4)
    # Between two stored columns, only cells within reach of the known end are computed again.
    for kept in range(len(offsets) - 3, -1, -1):
        first = kept * stride
        end = path[first + stride]
        shift = stride + _PAD - end
        table[:] = -np.inf
        for row in range(stride):
            low = max(lowest[first + row], end - stride)
            high = min(highest[first + row], end + stride)
            if row > 0:
                _advance(layout, first + row, low, high, table[row - 1], table[row], shift, jumps)
            else:
                for cell in range(low, high + 1):
                    table[0, cell + shift] = stored[offsets[kept] + cell - lowest[first]]
        for row in range(stride - 1, -1, -1):
            at = path[first + row + 1] + shift
            path[first + row] = at - 1 + np.argmax(table[row, at - 1 : at + 2]) - shift

    won = np.zeros(len(hobs), np.bool_)
    for column in range(len(path)):
        for index in range(starts[column], starts[column + 1]):
            reach = (path[column] + 1) * step + abs(positions[index] - column * step) + _ROUNDING
            won[index] = (hobs[index] < reach) & (hobs[index] < values[index])
    return won
