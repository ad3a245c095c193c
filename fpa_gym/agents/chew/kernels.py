"""Algorithm 1 without its table P: bids are sampled down the tree, and rewards passed up it."""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.base.compiled_agent import play_rounds
from fpa_gym.agents.chew.tree import COUNT, LEVEL, SLOT, START
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, load, multiply_add, spread, store, total
from fpa_gym.compiled.weights import capped_reward, pick, place_of, weigh

State = tuple[Floats, Floats, Indices, Indices, Floats, Floats, float, Floats]
"""Summed rewards by slot; rounds played; the `Tree`'s three arrays; each level's rate in the first
round, and the cap on rates; scratch, a row of weights and a row of managers' rewards."""


@inlined
def _weigh_staff(state: State, manager: int) -> float:
    """The paper's Q: fill the scratch with the weights of a manager's employees."""
    sums, rounds, managers, _, _, first_rates, cap, scratch = state
    rate = min(first_rates[managers[manager, LEVEL]] / math.sqrt(rounds[0] + 1), cap)
    return weigh(sums, managers[manager, START], managers[manager, COUNT], rate, scratch[0])


@lean_kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    _, _, managers, employee, lines, _, _, scratch = state
    manager, slot = len(managers) - 1, 0
    while manager >= 0:
        summed = _weigh_staff(state, manager)
        choice, draw = pick(scratch[0], managers[manager, COUNT], draw * summed)
        slot = managers[manager, START] + choice
        manager = employee[slot]
    segment, along = place_of(value, len(lines))
    line = lines[segment]
    return min(line[0, slot] + line[1, slot] * along, value)


@kernel
def law(state: State, value: float) -> tuple[Floats, Floats]:
    _, _, managers, employee, lines, _, _, scratch = state
    segment, along = place_of(value, len(lines))
    line = lines[segment]
    bids, chances = np.zeros(len(employee)), np.zeros(len(employee))
    for manager in range(len(managers) - 1, -1, -1):
        own = managers[manager, SLOT]
        share = (chances[own] if own >= 0 else 1.0) / _weigh_staff(state, manager)
        if own >= 0:
            chances[own] = 0.0
        for choice in range(managers[manager, COUNT]):
            slot = managers[manager, START] + choice
            bids[slot] = line[0, slot] + line[1, slot] * along
            chances[slot] = share * scratch[0, choice]
    return bids, chances


@lean_kernel
def learn(state: State, value: float, hob: float) -> None:
    sums, rounds, managers, _, lines, _, _, scratch = state
    segment, along = place_of(value, len(lines))
    line = lines[segment]
    passed_up = scratch[1]
    for manager in range(len(managers) if hob < value else 0):
        summed, expected = _weigh_staff(state, manager), spread(0.0)
        for offset in range(0, managers[manager, COUNT], WIDTH):
            slot = managers[manager, START] + offset
            bids = load(line, slot) + load(line, len(sums) + slot) * along
            earned = capped_reward(bids, value, hob) + load(passed_up, slot)
            expected = multiply_add(load(scratch, offset), earned, expected)
            store(sums, slot, load(sums, slot) + earned)
        if managers[manager, SLOT] >= 0:
            passed_up[managers[manager, SLOT]] = total(expected) / summed
    rounds[0] += 1


@kernel
def play(state: State, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    return play_rounds(draw_bid, learn, state, values, hobs, draws)
