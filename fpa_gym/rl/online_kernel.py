"""How `ppo_online` bids and collects its rollout, between two updates of its network."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.envs.features import Singles, observe, remember
from fpa_gym.rl.network import Sizes, forward

FRACTIONS = np.linspace(0.0, 1.0, 129)
"""The actions: fractions of the value."""
NARROWEST, WIDEST = 0.02, 0.4
"""Limits on the width of the bell over them. The first keeps it exploring a market that moves."""

State = tuple[Singles, Sizes, Floats, Singles, NDArray[np.int64]]
"""Weights, layer sizes, history, the rollout (observation, action, reward), its filled rows."""


@kernel
def chances(state: State, value: float) -> Floats:
    """The law of the action: a bell whose centre and width are the network's two outputs."""
    weights, sizes, history, _, _ = state
    output = forward(weights, sizes, observe(history, value))
    centre = 1.0 / (1.0 + np.exp(-np.float64(output[0])))
    width = NARROWEST + (WIDEST - NARROWEST) / (1.0 + np.exp(-np.float64(output[1])))
    bell = np.exp(-0.5 * ((FRACTIONS - centre) / width) ** 2)
    return bell / bell.sum()


@kernel
def draw_bid(state: State, value: float, draw: float) -> float:
    action = int(np.searchsorted(np.cumsum(chances(state, value)), draw, side="right"))
    return value * FRACTIONS[min(action, len(FRACTIONS) - 1)]


@kernel
def record(state: State, value: float, bid: float, won: bool, hob: float) -> None:
    """Add an outcome to the rollout. It alone gives the action, so it may arrive late."""
    _, _, history, rollout, filled = state
    if value > 0.0:  # at 0 every action is the same bid
        row = rollout[filled[0]]
        row[:-2] = observe(history, value)
        row[-2] = np.rint(min(bid / value, 1.0) * (len(FRACTIONS) - 1))
        row[-1] = value - bid if won else 0.0
        filled[0] += 1
    remember(history, bid, won, hob)


@kernel
def play_until_full(
    state: State, values: Floats, hobs: Floats, draws: Floats, told: Disclosures, bids: Floats
) -> int:
    """Fill `bids` until the rollout is full or the rounds run out; return how many were played."""
    _, _, _, rollout, filled = state
    for index in range(len(values)):
        bids[index] = bid = draw_bid(state, values[index], draws[index])
        won = wins(bid, hobs[index])
        record(state, values[index], bid, won, reported_hob(hobs[index], won, told[index]))
        if filled[0] == len(rollout):
            return index + 1
    return len(values)
