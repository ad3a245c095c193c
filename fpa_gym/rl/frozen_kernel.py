"""How the agent `sb3` gets from a value to a bid, compiled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.envs.actions import bid_for
from fpa_gym.envs.policy_inputs import Singles, observe, remember
from fpa_gym.rl.network import Sizes, forward


class FrozenPolicyState(NamedTuple):
    """What the kernels need of a trained policy. Pickles hold these fields in this order."""

    weights: Singles
    """The actor's weights, as `network.forward` reads them."""
    layer_sizes: Sizes
    history: Floats
    """Running averages of HOBs and wins; empty if the policy trained without them."""
    price_grid: Floats
    """The prices to choose from; empty if the action is a fraction of the value."""
    squashes_action: bool
    """Whether the action is the tanh of the network's output, as in SAC."""
    context: Floats
    """The rest of the observation: the coded features, then what is left under the limits."""


@kernel
def greedy_bid(state: FrozenPolicyState, value: float) -> float:
    """Return the bid of the policy's most probable action."""
    observation = observe(np.concatenate((state.history, state.context)), value)
    output = forward(state.weights, state.layer_sizes, observation)
    if len(state.price_grid):
        return bid_for(float(output.argmax()), value, state.price_grid)
    action = np.float64(output[0])
    if state.squashes_action:
        action = np.tanh(action)
    return bid_for(action, value, state.price_grid)


@kernel
def play(
    state: FrozenPolicyState, values: Floats, hobs: Floats, disclosures: Disclosures
) -> Floats:
    """Bid and update the history in turn, and return the bids. The context must be empty."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bid = greedy_bid(state, values[now])
        won = wins(bid, hobs[now])
        remember(state.history, bid, won, reported_hob(hobs[now], won, disclosures[now]))
        bids[now] = bid
    return bids
