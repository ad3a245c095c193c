"""SEW's `play`, split by the four value bins of level 1, which are the quarters of [0, 1].

The quarters share no table, and all draws are known in advance. So they can be played in any order
or side by side, with the same bids to the last bit. That helps even on one thread, because only a
quarter of the tables has to stay in the CPU's cache.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fpa_gym.agents.sew.kernels import SewState, play
from fpa_gym.auction import Floats
from fpa_gym.compiled.lanes import aligned_zeros
from fpa_gym.utils.threads import map_in_threads

_FEWEST_ROUNDS = 5000
"""Fewer rounds are not worth splitting."""
_MOST_ROUNDS = 1 << 20
"""More rounds are played in parts, which bounds the memory that the quarters' copies take."""


def play_by_quarters(state: SewState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Play the rounds, and return their bids, which take the place of `draws`."""
    if len(values) < _FEWEST_ROUNDS:
        play(state, values, hobs, draws)
        return draws
    for start in range(0, len(values), _MOST_ROUNDS):
        part = slice(start, start + _MOST_ROUNDS)
        play_quarter = partial(_play_quarter, state, values[part], hobs[part], draws[part])
        # High values take longest, so they go first.
        new_visits = map_in_threads(play_quarter, (3, 2, 1, 0))
        state.visits[:] += np.sum(new_visits, axis=0)
    return draws


def _play_quarter(
    state: SewState, values: Floats, hobs: Floats, draws: Floats, quarter: int
) -> Floats:
    """Play the rounds whose values lie in one quarter, and return the visits that they add."""
    is_inside = values <= (quarter + 1) / 4
    if quarter > 0:
        is_inside &= values > quarter / 4
    rounds = np.flatnonzero(is_inside)
    # Each thread counts visits in its own copy, since neighbouring counts share a cache line.
    own = state._replace(visits=state.visits.copy(), scratch=aligned_zeros(len(state.scratch)))
    bids = draws[rounds]
    play(own, values[rounds], hobs[rounds], bids)
    draws[rounds] = bids
    return own.visits - state.visits
