"""An upper bound on the best Lipschitz reward, from a grid that only ever errs upwards.

Columns stand `step` apart, and cell k of a column holds the bids from k × step to (k + 1) × step.
A Lipschitz policy moves by at most one cell from column to column. Each round belongs to its
nearest column, at a distance d, and a cell is credited with the most that any bid within d of the
cell earns in that round. So no policy earns more than the best path of cells.

The step may change from one stretch of values to the next. There a path goes on in any cell that
overlaps its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.compiled import kernel, lean_kernel
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.stretches import Stretches

Layout = tuple[Floats, Floats, Floats, Indices, Indices, Indices, float]
"""Positions, values, HOBs; each column's first round, lowest cell and highest cell; the step."""

_ROUNDING = 1e-12  # added to each distance, so that rounding cannot turn a win into a loss
_STORED_CELLS = 4_000_000
_PAD = 2  # unreachable cells on each side of a column
_ONE, _TWO = np.uint64(1), np.uint64(2)


class Grid:
    """The best path of cells inside `band`. Only every `stride`-th column is kept in memory."""

    def __init__(self, chain: Chain, band: Band, stretches: Stretches) -> None:
        stride = max(4, int(stretches.cells // _STORED_CELLS))
        self._pieces: list[_Piece] = []
        origin, first = 0.0, 0
        for end, step in zip(stretches.ends.tolist(), stretches.steps.tolist(), strict=True):
            is_last = end == stretches.ends[-1]
            if columns := int((end - origin) / step / stride + 2 * is_last) * stride:
                reached = origin + columns * step
                stop = len(chain.hobs) if is_last else int(chain.positions.searchsorted(reached))
                rounds = Chain(*(column[first:stop] for column in chain))
                piece = _Piece(rounds, band, origin + step * np.arange(columns + 1.0), step, stride)
                piece.forward(self._pieces[-1].last_column if self._pieces else None)
                self._pieces.append(piece)
                origin, first = reached, stop
        self.upper_bound = float(self._pieces[-1].last_column.scores.max())

    def won(self) -> Flags:
        """The profitable rounds that the best path is credited with."""
        parts, bids = [], (0.0, 2.0)
        for piece in reversed(self._pieces):
            won, bids = piece.trace_back(*bids)
            parts.append(won)
        return np.concatenate(parts[::-1])

    def narrowed(self, reached: float) -> Band:
        """The band left after ruling out cells through which no path earns `reached`."""
        parts, following = [], None
        for piece in reversed(self._pieces):
            band, following = piece.backward(following, reached - 1e-9 * (1 + abs(reached)))
            parts.append(band)
        return Band.joined(parts[::-1])


class _Column(NamedTuple):
    """The best paths' scores in the cells from `lowest` up."""

    scores: Floats
    lowest: int
    step: float


class _Piece:
    """The part of a grid that has one step. Its first column is the piece before's last."""

    def __init__(self, rounds: Chain, band: Band, at: Floats, step: float, stride: int) -> None:
        self._kept_at, self._step, self._stride = at[::stride], step, stride
        lower, upper = band.at(at)
        self._lowest = _at_most_one_apart(np.floor(np.maximum(lower - _ROUNDING, 0.0) / step))
        upper = np.minimum(upper, band.upper.max()) + _ROUNDING
        self._highest = -_at_most_one_apart(-np.floor(upper / step))
        positions = rounds.positions - at[0] if at[0] else rounds.positions
        starts = np.searchsorted(positions, (np.arange(len(at) + 1) - 0.5) * step)
        self._layout: Layout = (positions, *rounds[1:], starts, self._lowest, self._highest, step)
        self._offsets = np.append(0, (self._highest - self._lowest + 1)[::stride].cumsum())

    def forward(self, previous: _Column | None) -> None:
        self._stored = _forward(self._layout, self._stride, self._offsets, self._entry(previous))
        self.last_column = _Column(self._stored[self._offsets[-2] :], self._lowest[-1], self._step)

    def backward(self, following: _Column | None, threshold: float) -> tuple[Band, _Column]:
        tables = self._layout, self._stride, self._offsets, self._stored
        lowest, highest, rest = _backward(*tables, self._entry(following), threshold)
        band = Band(self._kept_at, *np.multiply([lowest, highest + 1], self._step))
        first = rest[self._lowest[0] + _PAD : self._highest[0] + _PAD + 1]
        return band, _Column(first, self._lowest[0], self._step)

    def trace_back(self, least: float, most: float) -> tuple[Flags, tuple[float, float]]:
        """Follow the best path that ends between these bids. Also says where it may come from."""
        scores, lowest, step = self.last_column
        low, high = (
            min(max(int(bid / step) - lowest, 0), len(scores) - 1) for bid in (least, most)
        )
        end = lowest + low + int(scores[low : high + 1].argmax())
        won, start = _trace_back(self._layout, self._stride, self._offsets, self._stored, end)
        return won, ((start - 1) * step, (start + 2) * step)

    def _entry(self, neighbour: _Column | None) -> Floats:
        """The scores with which paths come in, by cell and padded."""
        entry = np.zeros(self._highest.max() + 1 + 2 * _PAD)
        if neighbour is not None:
            _regrid(neighbour.scores, neighbour.lowest, neighbour.step / self._step, entry)
        return entry


@kernel
def _regrid(scores: Floats, lowest: int, ratio: float, entry: Floats) -> None:
    entry[:] = -np.inf
    for index in range(len(scores)):
        first, last = int((lowest + index) * ratio), int((lowest + index + 1) * ratio)
        for at in range(first + _PAD, min(last + _PAD + 1, len(entry))):
            entry[at] = max(entry[at], scores[index])


def _at_most_one_apart(cells: Floats) -> Indices:
    """Raise lower bounds until neighbours differ by at most one."""
    ramp = np.arange(len(cells))
    raised = np.maximum.accumulate(cells.astype(np.int64) + ramp) - ramp
    return np.maximum.accumulate((raised - ramp)[::-1])[::-1] + ramp


@lean_kernel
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
    """Extend the best paths by one column, over cells `low` to `high`, held at cell + `shift`.

    `jumps` is scratch that must be 0, and is left so.
    """
    positions, values, hobs, starts, _, _, step = layout
    width, per_step = high - low + 1, 1 / step
    # The column's reward is piecewise linear in the cell: collect where intercept and slope jump.
    for index in range(starts[column], starts[column + 1]):
        distance = abs(positions[index] - column * step) + _ROUNDING
        margin = max(values[index] - hobs[index], 0.0)
        can_win = min(max(int((hobs[index] - distance) * per_step) - low, 0), width)
        must_win = min(max(int((hobs[index] + distance) * per_step) + 1 - low, 0), width)
        jumps[2 * can_win] += margin
        jumps[2 * must_win] += values[index] + distance - margin
        jumps[2 * must_win + 1] += step

    source, target = before[low + shift - 1 :], after[low + shift :]
    for cell in range(np.uint64(width)):  # unsigned, or a check for negatives keeps it scalar
        left, middle, right = source[cell], source[cell + _ONE], source[cell + _TWO]
        middle = left if left > middle else middle
        target[cell] = right if right > middle else middle
    intercept, slope, height = 0.0, 0.0, float(low)
    for cell in range(np.uint64(width)):
        intercept += jumps[_TWO * cell]
        slope += jumps[_TWO * cell + _ONE]
        target[cell] += intercept - slope * height
        jumps[_TWO * cell], jumps[_TWO * cell + _ONE], height = 0.0, 0.0, height + 1
    jumps[2 * width], jumps[2 * width + 1] = 0.0, 0.0
    for pad in range(1, _PAD + 1):
        after[low + shift - pad] = after[high + shift + pad] = -np.inf


@kernel
def _forward(layout: Layout, stride: int, offsets: Indices, before: Floats) -> Floats:
    lowest, highest = layout[4], layout[5]
    after, jumps = np.zeros(len(before)), np.zeros(2 * len(before))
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
    layout: Layout, stride: int, offsets: Indices, stored: Floats, before: Floats, threshold: float
) -> tuple[Indices, Indices, Floats]:
    lowest, highest = layout[4], layout[5]
    after, jumps = np.zeros(len(before)), np.zeros(2 * len(before))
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
    return new_lowest, new_highest, before


@kernel
def _trace_back(
    layout: Layout, stride: int, offsets: Indices, stored: Floats, last: int
) -> tuple[Flags, int]:
    positions, values, hobs, starts, lowest, highest, step = layout
    path = np.empty(len(lowest), np.int64)
    path[-1] = last
    table, jumps = np.empty((stride, 2 * (stride + _PAD) + 1)), np.zeros(4 * stride + 4)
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
            best = at if table[row, at] > table[row, at - 1] else at - 1
            best = at + 1 if table[row, at + 1] > table[row, best] else best
            path[first + row] = best - shift

    won = np.zeros(len(hobs), np.bool_)
    for column in range(len(path)):
        for index in range(starts[column], starts[column + 1]):
            reach = (path[column] + 1) * step + abs(positions[index] - column * step) + _ROUNDING
            won[index] = (hobs[index] < reach) & (hobs[index] < values[index])
    return won, path[0]
