"""The dynamic program of `grid.py`, on a part of the grid that has one step.

A cell's score is the reward of the best path that ends in it. Each kernel does a given range of
columns, so that Python can call it in batches and answer Ctrl-C between them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.compiled import lean_kernel

ROUNDING = 1e-12
"""Added to each distance, so that rounding cannot turn a win into a loss."""
PAD = 2
"""A column's scores have this many unreachable cells on each side."""
JUMP = np.dtype((np.record, [("intercept", np.float64), ("slope", np.float64)]))
"""A column's reward is piecewise linear in the cell. This is how that line changes at one cell."""
_ONE, _TWO = np.uint64(1), np.uint64(2)


class GridLayout(NamedTuple):
    """The rounds, by rising position, and the columns that they fall into."""

    positions: Floats
    """Measured from the first column."""
    values: Floats
    hobs: Floats
    first_round: Indices
    """Column c holds the rounds from `first_round[c]` up to `first_round[c + 1]`."""
    lowest: Indices
    """Each column's lowest cell inside the band. Neighbours differ by at most one."""
    highest: Indices
    """The same for the highest cell."""
    step: float
    """The distance between columns, and the height of a cell."""


class StoredColumns(NamedTuple):
    """The forward pass's scores in every `stride`-th column, one column after another."""

    scores: Floats
    offsets: Indices
    """Where each stored column's lowest cell is in `scores`, followed by the total length."""
    stride: int


@lean_kernel
def _advance(
    layout: GridLayout,
    column: int,
    low: int,
    high: int,
    before: Floats,
    after: Floats,
    shift: int,
    jumps: NDArray[Any],
) -> None:
    """Compute the scores `after` in this column's cells `low` to `high`, from those `before` it.

    Both hold a cell's score at the index cell + `shift`. `jumps` is scratch of type `JUMP`, which
    must be all 0 and is left so.
    """
    step = layout.step
    cells_per_unit = 1 / step
    width = high - low + 1
    # A round credits a cell with nothing while all bids within reach lose, then with its margin
    # while some of them win, and with the value less the lowest of them once they all do.
    for index in range(layout.first_round[column], layout.first_round[column + 1]):
        value = layout.values[index]
        hob = layout.hobs[index]
        distance = abs(layout.positions[index] - column * step) + ROUNDING
        margin = max(value - hob, 0.0)
        can_win = min(max(int((hob - distance) * cells_per_unit) - low, 0), width)
        must_win = min(max(int((hob + distance) * cells_per_unit) + 1 - low, 0), width)
        jumps[can_win].intercept += margin
        jumps[must_win].intercept += value + distance - margin
        jumps[must_win].slope += step

    # A path comes from the best of the three nearest cells. The indices are unsigned, because
    # numba's check for negative ones would keep this loop from being vectorised.
    source = before[low + shift - 1 :]
    target = after[low + shift :]
    for offset in range(np.uint64(width)):
        below = source[offset]
        level = source[offset + _ONE]
        above = source[offset + _TWO]
        best = below if below > level else level
        target[offset] = above if above > best else best

    intercept = 0.0
    slope = 0.0
    cell = float(low)
    for offset in range(np.uint64(width)):
        jump = jumps[offset]
        intercept += jump.intercept
        slope += jump.slope
        target[offset] += intercept - slope * cell
        jump.intercept = jump.slope = 0.0
        cell += 1
    jumps[width].intercept = jumps[width].slope = 0.0
    for pad in range(1, PAD + 1):
        after[low + shift - pad] = after[high + shift + pad] = -np.inf


@lean_kernel
def sweep_forward(
    layout: GridLayout,
    stored: StoredColumns,
    scores: Floats,
    jumps: NDArray[Any],
    start: int,
    stop: int,
) -> None:
    """Score the columns from `start` up to `stop`, and fill in those that are stored.

    `scores` has two rows, and column c's scores go to row c % 2, at the index cell + `PAD`.
    """
    for column in range(start, stop):
        low = layout.lowest[column]
        high = layout.highest[column]
        after = scores[column % 2]
        _advance(layout, column, low, high, scores[(column + 1) % 2], after, PAD, jumps)
        if column % stored.stride == 0:
            offset = stored.offsets[column // stored.stride]
            for cell in range(low, high + 1):
                stored.scores[offset + cell - low] = after[cell + PAD]


@lean_kernel
def sweep_backward(
    layout: GridLayout,
    stored: StoredColumns,
    scores: Floats,
    jumps: NDArray[Any],
    start: int,
    stop: int,
    threshold: float,
    new_lowest: Indices,
    new_highest: Indices,
) -> None:
    """Score the same columns from the right, to find the cells on paths that earn `threshold`.

    `scores` is used as in `sweep_forward`. For each stored column, `new_lowest` and `new_highest`
    are moved to the lowest and highest such cell.
    """
    for column in range(stop - 1, start - 1, -1):
        low = layout.lowest[column]
        high = layout.highest[column]
        right = scores[(column + 1) % 2]
        if column % stored.stride == 0:
            kept = column // stored.stride
            for cell in range(low, high + 1):
                at = cell + PAD
                reward_so_far = stored.scores[stored.offsets[kept] + cell - low]
                reward_to_come = max(right[at - 1], right[at], right[at + 1])
                if reward_so_far + reward_to_come >= threshold:
                    new_lowest[kept] = min(new_lowest[kept], cell)
                    new_highest[kept] = cell
        _advance(layout, column, low, high, right, scores[column % 2], PAD, jumps)


@lean_kernel
def trace_back(
    layout: GridLayout,
    stored: StoredColumns,
    table: Floats,
    jumps: NDArray[Any],
    start: int,
    stop: int,
    path: Indices,
) -> None:
    """Extend the best `path` of cells back from the stored column `stop` to the stored `start`.

    Both count stored columns only. The scores between two of those are computed again in the
    scratch `table`, but only for the cells within reach of the path's known end.
    """
    stride = stored.stride
    for kept in range(stop - 1, start - 1, -1):
        first = kept * stride
        end = path[first + stride]
        shift = stride + PAD - end  # This puts the path's end in the middle of a row.
        for row in range(stride):
            scores = table[row]
            for at in range(len(scores)):
                scores[at] = -np.inf
            low = max(layout.lowest[first + row], end - stride)
            high = min(layout.highest[first + row], end + stride)
            if row == 0:
                offset = stored.offsets[kept] - layout.lowest[first]
                for cell in range(low, high + 1):
                    scores[cell + shift] = stored.scores[offset + cell]
            else:
                _advance(layout, first + row, low, high, table[row - 1], scores, shift, jumps)
        for row in range(stride - 1, -1, -1):
            # The path came from the best of three cells, and from the lowest among equals.
            at = path[first + row + 1] + shift
            best = at if table[row, at] > table[row, at - 1] else at - 1
            best = at + 1 if table[row, at + 1] > table[row, best] else best
            path[first + row] = best - shift


@lean_kernel
def mark_won(layout: GridLayout, path: Indices, won: Flags) -> None:
    """Set `won` for the profitable rounds that this path of cells is credited with."""
    step = layout.step
    for column in range(len(path)):
        for index in range(layout.first_round[column], layout.first_round[column + 1]):
            distance = abs(layout.positions[index] - column * step)
            highest_bid = (path[column] + 1) * step + distance + ROUNDING
            hob = layout.hobs[index]
            won[index] = (hob < highest_bid) & (hob < layout.values[index])


@lean_kernel
def regrid(scores: Floats, lowest: int, step_ratio: float, new_scores: Floats) -> None:
    """Raise each of the padded `new_scores` to the best of the old cells that overlap its cell.

    `scores` begin at the cell `lowest`, and `step_ratio` is the old step over the new.
    """
    for index in range(len(scores)):
        first = int((lowest + index) * step_ratio)
        last = int((lowest + index + 1) * step_ratio)
        for at in range(first + PAD, min(last + PAD + 1, len(new_scores))):
            new_scores[at] = max(new_scores[at], scores[index])
