"""How `ppo_online` bids and collects its rollout, between two updates of its network."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.envs.policy_inputs import Singles, observe, remember
from fpa_gym.rl.network import Sizes, forward

FRACTIONS = np.linspace(0.0, 1.0, 129)
"""The actions: fractions of the value."""
NARROWEST = 0.02
"""The least standard deviation over the fractions. It keeps the agent exploring a moving market."""
WIDEST = 0.4
"""The greatest standard deviation over the fractions."""


class OnlinePpoState(NamedTuple):
    """What the kernels need of `ppo_online`. All but `layer_sizes` are views of its tables."""

    weights: Singles
    """The actor's weights, then the critic's, which the kernels do not read."""
    layer_sizes: Sizes
    """The widths of the actor's layers."""
    history: Floats
    """Running averages of HOBs and wins; empty if the agent observes the value alone."""
    observations: Singles
    """The observation of each round of the rollout, as a row."""
    actions: Singles
    """The action of each round of the rollout, as an index into `FRACTIONS`."""
    rewards: Singles
    """The reward of each round of the rollout."""
    filled: NDArray[np.int64]
    """One number: how many rounds the rollout holds so far."""


def rollout_columns(rollout: Any) -> tuple[Any, Any, Any]:
    """Split a rollout's array or tensor into views of its observations, actions and rewards."""
    return rollout[:, :-2], rollout[:, -2], rollout[:, -1]


@kernel
def action_probabilities(state: OnlinePpoState, value: float) -> Floats:
    """Return a Gaussian over `FRACTIONS`, whose mean and deviation the network's outputs set."""
    output = forward(state.weights, state.layer_sizes, observe(state.history, value))
    mean_logit = np.float64(output[0])
    deviation_logit = np.float64(output[1])
    mean = 1.0 / (1.0 + np.exp(-mean_logit))
    deviation = NARROWEST + (WIDEST - NARROWEST) / (1.0 + np.exp(-deviation_logit))
    density = np.exp(-0.5 * ((FRACTIONS - mean) / deviation) ** 2)
    return density / density.sum()


@kernel
def draw_bid(state: OnlinePpoState, value: float, draw: float) -> float:
    """Return the bid that a uniform draw from [0, 1) picks."""
    cumulative = np.cumsum(action_probabilities(state, value))
    action = int(np.searchsorted(cumulative, draw, side="right"))
    return value * FRACTIONS[min(action, len(FRACTIONS) - 1)]


@kernel
def record(state: OnlinePpoState, value: float, bid: float, won: bool, hob: float) -> None:
    """Add an outcome to the rollout and to the history.

    The action is recovered from the bid and the value, so the outcome may arrive late.
    """
    if value > 0.0:  # At a value of 0, every action is the same bid.
        row = state.filled[0]
        observation = observe(state.history, value)
        for column in range(len(observation)):
            state.observations[row, column] = observation[column]
        state.actions[row] = np.rint(min(bid / value, 1.0) * (len(FRACTIONS) - 1))
        state.rewards[row] = value - bid if won else 0.0
        state.filled[0] += 1
    remember(state.history, bid, won, hob)


@kernel
def play_until_full(
    state: OnlinePpoState,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    disclosures: Disclosures,
    bids: Floats,
) -> int:
    """Fill `bids` until the rollout is full or the rounds run out; return how many were played."""
    for now in range(len(values)):
        bid = draw_bid(state, values[now], draws[now])
        won = wins(bid, hobs[now])
        record(state, values[now], bid, won, reported_hob(hobs[now], won, disclosures[now]))
        bids[now] = bid
        if state.filled[0] == len(state.rewards):
            return now + 1
    return len(values)
