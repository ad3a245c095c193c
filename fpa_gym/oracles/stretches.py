"""The steps of a grid: where along the values it should be fine, and where it may be coarse.

One step serves most markets. Where amounts span orders of magnitude, most rounds crowd into a small
part of the range, and then each octave of positions is a stretch with a step of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.oracles.chain import Band, Chain

_OCTAVES = 40
_LEAST_SAVING = 4.0  # Uneven steps are used only if they need this many times fewer cells.
_EXTRA_CELLS = 8  # About how many columns and rows a stretch has beyond those inside the band.
_SAMPLES = np.linspace(0.95, 0.05, 10)  # Where an octave's band is measured, back from its end.
_TINY = 1e-300  # This keeps the logarithm of an empty area finite.


class Stretches(NamedTuple):
    """Up to the position `ends[i]`, a grid has the step `steps[i]`."""

    ends: Floats
    steps: Floats
    cells: float
    """About how many of the grid's cells lie inside the band."""
    tallest: float
    """The most cells from the bid 0 to the top of the band. Buffers are that long."""


def even_stretch(chain: Chain, band: Band, step: float) -> Stretches:
    """Return the plan of a grid that has this one step throughout."""
    end = chain.positions[-1]
    width = float(np.mean(band.upper - band.lower))
    cells = (end / step + _EXTRA_CELLS) * (width / step + _EXTRA_CELLS)
    return Stretches(np.array([end]), np.array([step]), cells, tallest=band.upper.max() / step)


def plan_stretches(chain: Chain, band: Band, step: float) -> Stretches:
    """Return the plan of a cheap grid whose mean step over the rounds is `step`."""
    even = even_stretch(chain, band, step)
    by_octave = _stretches_by_octave(chain, band, step)
    return by_octave if _LEAST_SAVING * by_octave.cells < even.cells else even


def _stretches_by_octave(chain: Chain, band: Band, mean_step: float) -> Stretches:
    """Return the cheapest steps for the octaves of positions, with this mean over the rounds.

    A grid errs by about a step for each round, and costs the band's area over the step squared.
    So an octave's best step is proportional to the cube root of its area per round.
    """
    ends = chain.positions[-1] * 0.5 ** np.arange(_OCTAVES, -1, -1)
    ends = ends[ends >= chain.positions[0]]
    lengths = np.diff(ends, prepend=0.0)
    rounds = np.diff(np.searchsorted(chain.positions, ends, side="right"), prepend=0)
    samples = ends[:, None] - lengths[:, None] * _SAMPLES
    lower, upper = (bound.reshape(samples.shape) for bound in band.at(samples.ravel()))
    widths = (upper - np.maximum(lower, 0.0)).mean(axis=1)

    log_steps = np.log2(lengths * widths / (rounds + 1) + _TINY) / 3
    # A coarse stretch loosens the bound at its neighbours' edges, so a step may at most double
    # from one octave to the next.
    octaves = np.arange(len(ends))
    log_steps = np.min(log_steps + np.abs(octaves[:, None] - octaves), axis=1)
    steps = np.exp2(log_steps)
    steps *= mean_step / np.average(steps, weights=rounds)
    cells = float(np.sum((lengths / steps + _EXTRA_CELLS) * (widths / steps + _EXTRA_CELLS)))
    return Stretches(ends, steps, cells, tallest=float(np.max(upper.max(axis=1) / steps)))
