"""Where along the values a grid should be fine, when amounts span orders of magnitude."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.oracles.chain import Band, Chain

_OCTAVES = 40
_LEAST_SAVING = 4.0


class Stretches(NamedTuple):
    """Up to the position `ends[i]`, a grid has the step `steps[i]`."""

    ends: Floats
    steps: Floats
    cells: float
    """About how many of the grid's cells lie inside the band."""
    tallest: float
    """The most cells from the bid 0 to the top of the band. Buffers are that long."""


def even_stretch(chain: Chain, band: Band, step: float) -> Stretches:
    end, width = chain.positions[-1], float(np.mean(band.upper - band.lower))
    cells = (end / step + 8) * (width / step + 8)
    return Stretches(np.array([end]), np.array([step]), cells, band.upper.max() / step)


def plan_stretches(chain: Chain, band: Band, step: float) -> Stretches:
    """The cheapest steps, an octave of positions at a time, whose mean over the rounds is `step`.

    A grid errs by about a step for each round, and costs the band's area over the step squared.
    So the best step goes with the cube root of the area for each round.
    """
    even = even_stretch(chain, band, step)
    ends = chain.positions[-1] * 0.5 ** np.arange(_OCTAVES, -1, -1)
    ends = ends[ends >= chain.positions[0]]
    lengths = np.diff(ends, prepend=0.0)
    rounds = np.diff(np.searchsorted(chain.positions, ends, side="right"), prepend=0)
    inside = ends[:, None] - lengths[:, None] * np.linspace(0.95, 0.05, 10)
    lower, upper = (bound.reshape(inside.shape) for bound in band.at(inside.ravel()))
    widths = (upper - np.maximum(lower, 0.0)).mean(axis=1)

    # A coarse stretch loosens the bound at its neighbours' edges, so steps change gently.
    powers, ramp = np.log2(lengths * widths / (rounds + 1) + 1e-300) / 3, np.arange(len(ends))
    powers = np.min(powers + np.abs(ramp[:, None] - ramp), axis=1)
    steps = np.exp2(powers)
    steps *= step / np.average(steps, weights=rounds)
    cells = float(np.sum((lengths / steps + 8) * (widths / steps + 8)))
    uneven = Stretches(ends, steps, cells, float(np.max(upper.max(axis=1) / steps)))
    return uneven if _LEAST_SAVING * cells < even.cells else even
