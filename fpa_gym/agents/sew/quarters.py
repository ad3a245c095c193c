"""SEW's `play`, split by the four value bins of level 1.

They share no table, and all draws are known in advance, so they can be played in any order or side
by side, with the same bids to the last bit. Even on one thread, each has a quarter to keep in
cache.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fpa_gym.agents.sew.kernels import SewState, play
from fpa_gym.auction import Floats
from fpa_gym.compiled.lanes import aligned_zeros
from fpa_gym.utils.threads import map_in_threads

_FEWEST_ROUNDS, _MOST_ROUNDS = 5000, 1 << 20
"""Fewer are not worth splitting. More are played in parts, which bounds the copies' memory."""


def play_by_quarters(state: SewState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """The bids take the place of `draws`."""
    if len(values) < _FEWEST_ROUNDS:
        play(state, values, hobs, draws)
        return draws
    for start in range(0, len(values), _MOST_ROUNDS):
        part = slice(start, start + _MOST_ROUNDS)
        own = partial(_play_quarter, state, values[part], hobs[part], draws[part])
        # High values take longest, so they go first.
        state.visits[:] += np.sum(map_in_threads(own, (3, 2, 1, 0)), axis=0)
    return draws


def _play_quarter(
    state: SewState, values: Floats, hobs: Floats, draws: Floats, quarter: int
) -> Floats:
    """Returns the new visits. It counts them apart, as neighbours would share a line of cache."""
    inside = values <= (quarter + 1) / 4
    rounds = np.flatnonzero(inside & (values > quarter / 4) if quarter else inside)
    own, bids = state.visits.copy(), draws[rounds]
    play(
        state._replace(visits=own, scratch=aligned_zeros(len(state.scratch))),
        values[rounds],
        hobs[rounds],
        bids,
    )
    draws[rounds] = bids
    return own - state.visits
