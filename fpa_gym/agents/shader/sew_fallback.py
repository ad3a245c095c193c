"""The worst-case guarantee: adaptive SEW up to the largest value, as the responders' hedge."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.adahedge import update_pairs, weigh_pairs
from fpa_gym.agents.components.log_scale import BANDS, Nodes
from fpa_gym.agents.sew import kernels as sew_kernels
from fpa_gym.agents.sew import make_state
from fpa_gym.auction import ROUND_UP, Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear, lane, spread
from fpa_gym.compiled.weights import capped_reward

HANDICAP = 8.0
"""SEW starts with 2^-8 of the weight: rare, huge values cannot afford to try it often."""

State = tuple[sew_kernels.State, Floats, Floats]
"""SEW's state; the amount that it sees as 1, or 0 before any; a mixer for each band."""


def empty_guard(horizon: int, levels: int | None) -> tuple[dict[str, Floats], State]:
    tables, sew = make_state(horizon, levels, "adaptive")
    reach, hedges = np.zeros(1), np.zeros((BANDS, 2 * WIDTH))
    return tables | {"reach": reach, "hedges": hedges}, (sew, reach, hedges)


@inlined
def responders_chance(state: State, nodes: Nodes) -> float:
    return lane(weigh_pairs(state[2][nodes[1] - 1], HANDICAP)[0], 0)


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    reach = state[1][0] or value
    return min(
        sew_kernels.draw_price(state[0], min(value / reach, 1.0), draw) * ROUND_UP * reach, value
    )


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    reach = state[1][0] or value
    prices, chances = sew_kernels.law(state[0], min(value / reach, 1.0))
    return prices * ROUND_UP * reach, chances


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    """A value out of reach doubles the reach as often as it takes, and SEW starts again."""
    sew, reach, hedges = state
    if reach[0] == 0.0:
        reach[0] = value
    elif value > reach[0]:
        doublings = math.ceil(math.log2(value) - math.log2(reach[0]) - 1e-9)
        reach[0] = max(min(math.ldexp(reach[0], doublings), 1e308), value)
        clear(sew[0])
        clear(sew[1])
        for band in range(BANDS):
            for at in range(2 * WIDTH):
                hedges[band, at] = math.ldexp(hedges[band, at], -doublings)
    sew_kernels.learn_adaptive(sew, value / reach[0], min(hob / reach[0], 1.0))


@lean_kernel
def score(state: State, value: float, hob: float, offers: Floats) -> None:
    """`offers` are as at the time: the responders' bid, SEW's, the first's chance, and the band."""
    first = capped_reward(spread(offers[0]), value, hob) / state[1][0]
    second = capped_reward(spread(offers[1]), value, hob) / state[1][0]
    band = min(max(int(offers[3]), 0), BANDS - 1)
    update_pairs(state[2][band], HANDICAP, spread(offers[2]), first, second)


@inlined
def fetch_ahead(state: State, value: float, hob: float) -> None:
    if 0 < value <= state[1][0]:
        sew_kernels.fetch_ahead(state[0], value / state[1][0], hob / state[1][0])
