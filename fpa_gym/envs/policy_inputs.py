"""What an RL policy sees: the value and, if asked for, running averages of the recent market.

Wrappers, training and the trained bidders all call these kernels, so a feature means the same in
each. A change here changes what saved models mean, and needs a new model and checkpoint format.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.auction import Floats
from fpa_gym.auction.limits import LIMITS_OBSERVED
from fpa_gym.compiled import kernel

Singles = NDArray[np.float32]

SPANS = (8, 64)
"""Roughly how many rounds each pair of averages, of the HOB and of wins, looks back."""
_MEAN_HOB, _WIN_RATE = range(2)
_AVERAGES_PER_SPAN = 2
"""A history is a flat array that holds, for each span in turn, the mean HOB and the win rate."""
HISTORY_SIZE = _AVERAGES_PER_SPAN * len(SPANS)
LIMITS_SIZE = 4
"""How many numbers `limit_features` returns for one auction."""


def fresh_history(wanted: bool = True) -> Floats:
    """Return the averages before the first round, or an empty array if no history is wanted."""
    return np.full(HISTORY_SIZE if wanted else 0, 0.5)


def limit_features(left: ArrayLike, horizon: int) -> Floats:
    """Turn the result of `Account.left`, of one auction or many, into a policy's inputs.

    These lie in [0, 1]: the share of the budget left; the share of the rounds left; a comparison
    of the two, which is above 1/2 while spending lags behind time; and the squashed ROI slack.
    """
    budget_left, slack, time_left = np.transpose(left)
    budget_lead = budget_left**2 / (budget_left**2 + time_left**2 + 1e-12)
    squashed_slack = 1 - 1 / (1 + slack * horizon / 4)
    return np.array([budget_left, time_left, budget_lead, squashed_slack]).T


@kernel
def observe(history: Floats, value: float) -> Singles:
    """Return the value and then the history as float32, each mapped from [0, 1] to [-1, 1]."""
    observation = np.empty(1 + len(history), np.float32)
    observation[0] = 2.0 * value - 1.0
    for index in range(len(history)):
        observation[1 + index] = 2.0 * history[index] - 1.0
    return observation


@kernel
def remember(history: Floats, bid: float, won: bool, hob: float) -> None:
    """Update the averages in place with a finished round. `hob` is NaN where it is hidden."""
    for span in range(len(history) // _AVERAGES_PER_SPAN):
        hob_index = _AVERAGES_PER_SPAN * span + _MEAN_HOB
        win_index = _AVERAGES_PER_SPAN * span + _WIN_RATE
        mean_hob = history[hob_index]
        # A hidden HOB counts as the price nearest to the average that agrees with the outcome.
        imputed = min(mean_hob, bid) if won else max(mean_hob, bid)
        observed = imputed if np.isnan(hob) else hob
        history[hob_index] += (observed - mean_hob) / SPANS[span]
        history[win_index] += ((1.0 if won else 0.0) - history[win_index]) / SPANS[span]


@kernel
def observe_each(histories: Floats, values: Floats) -> Singles:
    """Apply `observe` to many auctions, with one row for each."""
    observations = np.empty((len(values), 1 + histories.shape[1]), np.float32)
    for row in range(len(values)):
        observations[row] = observe(histories[row], values[row])
    return observations


@kernel
def remember_each(histories: Floats, bids: Floats, won: NDArray[np.bool_], hobs: Floats) -> None:
    """Apply `remember` to many auctions, with one row of `histories` for each."""
    for row in range(len(bids)):
        remember(histories[row], bids[row], won[row], hobs[row])


def beyond_value(shown: Floats, is_limited: bool, horizon: int) -> Floats:
    """Return a policy's inputs from what follows the value in one observation, or in many.

    The auction's coded features come first, and then the `limit_features` if there are limits.
    """
    after_value = shown[..., 1:]
    if not is_limited:
        return after_value
    left = after_value[..., :LIMITS_OBSERVED]
    coded = after_value[..., LIMITS_OBSERVED:]
    return np.concatenate((coded, limit_features(left, horizon)), axis=-1)
