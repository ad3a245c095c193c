"""What an RL policy sees: the value and, if asked for, running averages of the recent market.

Wrappers, training and the trained bidders all call these kernels, so a feature means the same in
each. A change here changes what saved models mean, and needs a new model and checkpoint format.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.auction import Floats
from fpa_gym.compiled import kernel

Singles = NDArray[np.float32]

SPANS = (8, 64)
"""Roughly how many rounds each pair of averages, of the HOB and of wins, looks back."""
HISTORY_SIZE = 2 * len(SPANS)
LIMITS_SIZE = 4


def fresh_history(wanted: bool = True) -> Floats:
    """The averages before the first round; none for a policy that sees the value alone."""
    return np.full(HISTORY_SIZE if wanted else 0, 0.5)


def limit_features(left: ArrayLike, horizon: int) -> Floats:
    """From what an observation says is left, of one auction or of many, to numbers in [0, 1].

    They are the shares of budget and time left, how the two compare, and the squashed ROI slack.
    """
    budget, slack, time = np.transpose(left)
    ahead = budget**2 / (budget**2 + time**2 + 1e-12)
    return np.array([budget, time, ahead, 1 - 1 / (1 + slack * horizon / 4)]).T


@kernel
def observe(history: Floats, value: float) -> Singles:
    """The value, then the averages, each moved from [0, 1] to [-1, 1]."""
    observation = np.empty(1 + len(history), np.float32)
    observation[0] = 2.0 * value - 1.0
    for index in range(len(history)):
        observation[1 + index] = 2.0 * history[index] - 1.0
    return observation


@kernel
def remember(history: Floats, bid: float, won: bool, hob: float) -> None:
    """Move the averages towards a finished round. `hob` is NaN where it is hidden."""
    for pair in range(len(history) // 2):
        level = history[2 * pair]
        # A hidden HOB counts as the price nearest to the average that agrees with the outcome.
        guess = min(level, bid) if won else max(level, bid)
        history[2 * pair] += ((guess if np.isnan(hob) else hob) - level) / SPANS[pair]
        history[2 * pair + 1] += (won - history[2 * pair + 1]) / SPANS[pair]


@kernel
def observe_each(histories: Floats, values: Floats) -> Singles:
    observations = np.empty((len(values), 1 + histories.shape[1]), np.float32)
    for row in range(len(values)):
        observations[row] = observe(histories[row], values[row])
    return observations


@kernel
def remember_each(histories: Floats, bids: Floats, won: NDArray[np.bool_], hobs: Floats) -> None:
    for row in range(len(bids)):
        remember(histories[row], bids[row], won[row], hobs[row])


def beyond_value(shown: Floats, is_limited: bool, horizon: int) -> Floats:
    """Of one observation or of many: the auction's coded features, and then those of the limits."""
    if not is_limited:
        return shown[..., 1:]
    return np.concatenate((shown[..., 4:], limit_features(shown[..., 1:4], horizon)), axis=-1)
