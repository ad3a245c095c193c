"""An upper bound on the best Lipschitz reward, from a grid that only ever errs upwards.

Columns stand `step` apart, and cell k of a column holds the bids from k × step to (k + 1) × step.
A Lipschitz policy moves by at most one cell from column to column. Each round belongs to its
nearest column, at a distance d, and a cell is credited with the most that any bid within d of the
cell earns in that round. So no policy earns more than the best path of cells.

A forward pass finds that path's reward, and tracing it back gives the rounds that it wins. A
backward pass then gives the best reward through each cell, and so rules out most cells for the
next, finer grid. The passes are in `grid_kernels.py`.

The step may change from one stretch of values to the next. There a path goes on in any cell that
overlaps its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.oracles import grid_kernels as kernels
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.grid_kernels import JUMP, PAD, ROUNDING, GridLayout, StoredColumns
from fpa_gym.oracles.stretches import Stretches

_STORED_CELLS = 4_000_000  # About this many scores are kept in memory.
_LEAST_STRIDE = 4
_CELLS_PER_CALL = 50_000_000  # Python can answer Ctrl-C only between calls of a kernel.
_SUM_ROUNDING = 1e-9  # Two sums of the same rewards differ by less than this share.
_ANY_BID = (0.0, 2.0)


class Grid:
    """The best path of cells inside `band`. Making a grid runs the forward pass.

    Attributes:
        upper_bound: That path's reward. No policy inside the band earns more.
    """

    def __init__(self, chain: Chain, band: Band, stretches: Stretches) -> None:
        # Only every `stride`-th column is kept in memory, and each piece ends on such a column.
        stride = max(_LEAST_STRIDE, int(stretches.cells // _STORED_CELLS))
        self._pieces: list[_Piece] = []
        origin = 0.0
        first_round = 0
        last_column = None
        for end, step in zip(stretches.ends.tolist(), stretches.steps.tolist(), strict=True):
            is_last = end == stretches.ends[-1]
            strides = (end - origin) / step / stride
            if is_last:
                strides += 2  # The last piece must reach past every round.
            columns = int(strides) * stride
            if columns == 0:  # The next piece covers this short stretch too.
                continue
            reached = origin + columns * step
            stop_round = len(chain.hobs) if is_last else int(chain.positions.searchsorted(reached))
            rounds = Chain(*(field[first_round:stop_round] for field in chain))
            piece = _Piece(rounds, band, origin + step * np.arange(columns + 1.0), step, stride)
            last_column = piece.forward(last_column)
            self._pieces.append(piece)
            origin = reached
            first_round = stop_round
        self.upper_bound = float(self._pieces[-1].last_column().scores.max())

    def won(self) -> Flags:
        """Return which rounds are profitable wins that the best path is credited with."""
        parts = []
        end_bids = _ANY_BID
        for piece in reversed(self._pieces):
            won, end_bids = piece.trace_back(*end_bids)
            parts.append(won)
        return np.concatenate(parts[::-1])

    def narrowed(self, reached: float) -> Band:
        """Return the band left after ruling out cells through which no path earns `reached`."""
        threshold = reached - _SUM_ROUNDING * (1 + abs(reached))
        parts = []
        following = None
        for piece in reversed(self._pieces):
            band, following = piece.backward(following, threshold)
            parts.append(band)
        return Band.joined(parts[::-1])


class _Column(NamedTuple):
    """The best paths' scores in one column's cells, from the cell `lowest` up."""

    scores: Floats
    lowest: int
    step: float


class _Piece:
    """A part of a grid that has one step. Its first column stands where the previous one ends."""

    def __init__(
        self, rounds: Chain, band: Band, column_positions: Floats, step: float, stride: int
    ) -> None:
        lower, upper = band.at(column_positions)
        lower = np.maximum(lower - ROUNDING, 0.0)
        upper = np.minimum(upper, band.upper.max()) + ROUNDING
        lowest = _at_most_one_apart(np.floor(lower / step))
        highest = -_at_most_one_apart(-np.floor(upper / step))

        origin = column_positions[0]
        positions = rounds.positions - origin if origin else rounds.positions
        borders = (np.arange(len(column_positions) + 1) - 0.5) * step
        first_round = np.searchsorted(positions, borders)
        self._layout = GridLayout(
            positions, rounds.values, rounds.hobs, first_round, lowest, highest, step
        )

        heights = highest - lowest + 1
        offsets = np.append(0, heights[::stride].cumsum())
        self._stored = StoredColumns(np.empty(offsets[-1]), offsets, stride)
        self._stored_positions = column_positions[::stride]
        self._tallest = int(heights.max())

    def forward(self, previous: _Column | None) -> _Column:
        """Run the forward pass on from the previous piece's last column, and return this one's."""
        scores = self._entry_scores(previous, column=-1)
        jumps = np.zeros(self._tallest + 1, JUMP)
        for start, stop in _batches(len(self._layout.lowest), self._tallest):
            kernels.sweep_forward(self._layout, self._stored, scores, jumps, start, stop)
        return self.last_column()

    def last_column(self) -> _Column:
        """Return the forward pass's scores in the last column."""
        scores = self._stored.scores[self._stored.offsets[-2] :]
        return _Column(scores, self._layout.lowest[-1], self._layout.step)

    def backward(self, following: _Column | None, threshold: float) -> tuple[Band, _Column]:
        """Run the backward pass on from the following piece's first column.

        Returns the band of the paths that earn `threshold`, and this piece's first column.
        """
        layout = self._layout
        stored = self._stored
        columns = len(layout.lowest)
        scores = self._entry_scores(following, column=columns)
        jumps = np.zeros(self._tallest + 1, JUMP)
        # Each bound starts at the opposite edge, and the kernel moves it outwards.
        lowest = layout.highest[:: stored.stride].copy()
        highest = layout.lowest[:: stored.stride].copy()
        for start, stop in reversed(_batches(columns, self._tallest)):
            kernels.sweep_backward(
                layout, stored, scores, jumps, start, stop, threshold, lowest, highest
            )
        lower, upper = np.multiply([lowest, highest + 1], layout.step)
        band = Band(self._stored_positions, lower, upper)
        first_scores = scores[0, layout.lowest[0] + PAD : layout.highest[0] + PAD + 1]
        return band, _Column(first_scores, layout.lowest[0], layout.step)

    def trace_back(self, least_bid: float, most_bid: float) -> tuple[Flags, tuple[float, float]]:
        """Follow the best path that ends between these bids back to the first column.

        Returns the rounds that it wins, and the bids between which the previous piece's path ends.
        """
        layout = self._layout
        stored = self._stored
        scores, lowest, step = self.last_column()
        low = min(max(int(least_bid / step) - lowest, 0), len(scores) - 1)
        high = min(max(int(most_bid / step) - lowest, 0), len(scores) - 1)
        path = np.empty(len(layout.lowest), np.int64)
        path[-1] = lowest + low + scores[low : high + 1].argmax()

        row_length = 2 * (stored.stride + PAD) + 1
        table = np.empty((stored.stride, row_length))
        jumps = np.zeros(row_length, JUMP)
        for start, stop in reversed(_batches(len(self._stored_positions) - 1, table.size)):
            kernels.trace_back(layout, stored, table, jumps, start, stop, path)
        won = np.zeros(len(layout.hobs), np.bool_)
        kernels.mark_won(layout, path, won)
        first_cell = int(path[0])
        return won, ((first_cell - 1) * step, (first_cell + 2) * step)

    def _entry_scores(self, neighbour: _Column | None, column: int) -> Floats:
        """Return a sweep's two rows of scores, with `neighbour` as the `column` just outside.

        Where there is no neighbour, a path may start in any cell, with a score of 0.
        """
        scores = np.zeros((2, self._layout.highest.max() + 1 + 2 * PAD))
        if neighbour is not None:
            entry = scores[column % 2]
            entry[:] = -np.inf
            step_ratio = neighbour.step / self._layout.step
            kernels.regrid(neighbour.scores, neighbour.lowest, step_ratio, entry)
        return scores


def _batches(count: int, cells_each: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into starts and stops that each take a kernel a fraction of a second."""
    size = max(_CELLS_PER_CALL // max(cells_each, 1), 1)
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def _at_most_one_apart(cells: Floats) -> Indices:
    """Return these lower bounds, raised until neighbours differ by at most one."""
    ramp = np.arange(len(cells))
    from_left = np.maximum.accumulate(cells.astype(np.int64) + ramp) - ramp
    return np.maximum.accumulate((from_left - ramp)[::-1])[::-1] + ramp
