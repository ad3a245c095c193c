"""ChEW's bid and update, on the tree that `tree.py` lays out.

Algorithm 1 keeps a table P of each manager's distribution over all experts. These kernels reach
the same distribution without it. A bid is sampled down the tree, one employee at each manager, and
each manager's expected reward is passed up the tree as its reward as an employee.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fpa_gym.agents.base.compiled_agent import play_rounds
from fpa_gym.agents.chew.tree import NO_MANAGER, NO_SLOT, ManagerTree
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, broadcast, load, multiply_add, store, total
from fpa_gym.compiled.weights import capped_reward, place_of, sample_index, softmax_weights


class ChewState(NamedTuple):
    """What ChEW's kernels read and write."""

    reward_sums: Floats
    """By slot, the employee's total reward so far. Unused slots hold `NEVER`."""
    rounds: Floats
    """One number: how many rounds it has learned from."""
    tree: ManagerTree
    first_rates: Floats
    """By level, the learning rate in round 1. In round t it is divided by sqrt(t)."""
    rate_cap: float
    """No learning rate exceeds this."""
    weights: Floats
    """Scratch: the weights of one manager's employees."""
    manager_rewards: Floats
    """Scratch: by slot, a manager's expected reward in this round. Other slots stay 0."""


@inlined
def _weigh_employees(state: ChewState, manager: Any) -> float:
    """Fill `state.weights` for this manager's employees (the paper's Q), and return their sum."""
    rate = min(state.first_rates[manager.level] / math.sqrt(state.rounds[0] + 1), state.rate_cap)
    return softmax_weights(
        state.reward_sums, manager.first_slot, manager.employees, rate, state.weights
    )


@inlined
def _expert_bid(tree: ManagerTree, slot: int, value: float) -> float:
    """Return the bid of the expert in this slot, which may exceed the value."""
    segment, along = place_of(value, len(tree.left_bids))
    return tree.left_bids[segment, slot] + tree.bid_rises[segment, slot] * along


@lean_kernel
def draw_bid(state: ChewState, value: float, draw: float) -> float:
    """Sample employees from the root down to an expert, and return its bid."""
    tree = state.tree
    index = len(tree.managers) - 1
    slot = NO_SLOT
    while index != NO_MANAGER:
        manager = tree.managers[index]
        total_weight = _weigh_employees(state, manager)
        # What is left of the draw is uniform again, and serves the next level.
        choice, draw = sample_index(state.weights, manager.employees, draw * total_weight)
        slot = manager.first_slot + choice
        index = tree.manager_in_slot[slot]
    return min(_expert_bid(tree, slot, value), value)


@kernel
def bid_distribution(state: ChewState, value: float) -> tuple[Floats, Floats]:
    """Return each slot's bid, and the probability that `draw_bid` ends in that slot."""
    tree = state.tree
    bids = np.zeros(len(tree.manager_in_slot))
    probabilities = np.zeros(len(tree.manager_in_slot))
    for index in range(len(tree.managers) - 1, -1, -1):
        manager = tree.managers[index]
        reached = 1.0
        if manager.own_slot != NO_SLOT:
            # A manager makes no bid itself, so its probability moves on to its employees.
            reached = probabilities[manager.own_slot]
            probabilities[manager.own_slot] = 0.0
        per_weight = reached / _weigh_employees(state, manager)
        for choice in range(manager.employees):
            slot = manager.first_slot + choice
            bids[slot] = _expert_bid(tree, slot, value)
            probabilities[slot] = per_weight * state.weights[choice]
    return bids, probabilities


@lean_kernel
def learn(state: ChewState, value: float, hob: float) -> None:
    """Add this round's reward to every employee's sum, from the experts up to the root."""
    tree = state.tree
    if hob < value:  # Otherwise every reward is 0.
        segment, along = place_of(value, len(tree.left_bids))
        left_bids = tree.left_bids[segment]
        bid_rises = tree.bid_rises[segment]
        for index in range(len(tree.managers)):
            manager = tree.managers[index]
            first_slot = manager.first_slot
            total_weight = _weigh_employees(state, manager)
            weighted_rewards = broadcast(0.0)
            for offset in range(0, manager.employees, WIDTH):
                slot = first_slot + offset
                bids = load(left_bids, slot) + load(bid_rises, slot) * along
                # The first term is 0 for a manager, and the second for an expert.
                earned = capped_reward(bids, value, hob) + load(state.manager_rewards, slot)
                weights = load(state.weights, offset)
                weighted_rewards = multiply_add(weights, earned, weighted_rewards)
                store(state.reward_sums, slot, load(state.reward_sums, slot) + earned)
            if manager.own_slot != NO_SLOT:
                state.manager_rewards[manager.own_slot] = total(weighted_rewards) / total_weight
    state.rounds[0] += 1


@kernel
def play(state: ChewState, values: Floats, hobs: Floats, draws: Floats) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    return play_rounds(draw_bid, learn, state, values, hobs, draws)
