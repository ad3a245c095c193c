"""Reading from a Stable-Baselines3 (SB3) model whether it trained on normalised observations.

SB3 leaves `VecNormalize` out of a saved model, but keeps two batches of observations:

- `_last_obs` is the last that the policy was given.
- `_last_original_obs` is one from under the `VecNormalize`. An on-policy algorithm, such as PPO,
  sets it at the start of training, and only if there is a `VecNormalize`. An off-policy algorithm,
  such as SAC, sets it at every step: to the original of `_last_obs` if there is a `VecNormalize`,
  and to the observation before `_last_obs` if there is none.

A `VecNormalize` that only normalises rewards sets them too, so they do not always settle it.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import gymnasium as gym
import numpy as np

from fpa_gym.envs.policy_inputs import HISTORY_SIZE, SPANS

_SLOW_AVERAGES = slice(HISTORY_SIZE - 1, HISTORY_SIZE + 1)
"""Where the two averages over the longer span stand in an observation of `PolicyObservation`."""
_MOST_SLOW_CHANGE = 2 / SPANS[-1] + 1e-6
"""How far those averages can move in one round, with an allowance for rounding."""


class Evidence(Enum):
    """What a model shows of the observations that it trained on."""

    NORMALIZED = auto()
    RAW = auto()
    UNCLEAR = auto()
    """They may have been normalised."""
    NOTHING = auto()
    """The policy holds no record of its training."""


def evidence_in(model: Mapping[str, Any]) -> Evidence:
    """Return what a model's attributes, live or from its `.zip`, show of its observations."""
    if (attached := model.get("_vec_normalize_env")) is not None:
        return Evidence.NORMALIZED if attached.norm_obs else Evidence.RAW
    last = model.get("_last_obs")
    original = model.get("_last_original_obs")
    if original is None:
        return Evidence.NOTHING if last is None else Evidence.RAW
    if last is None or isinstance(last, dict) != isinstance(original, dict):
        return Evidence.UNCLEAR

    space = model["observation_space"]
    is_off_policy = "buffer_size" in model
    if not isinstance(last, dict):
        return _compare(last, original, space, is_off_policy)
    findings = {_compare(last[key], original[key], space[key], is_off_policy) for key in last}
    if Evidence.NORMALIZED in findings:
        return Evidence.NORMALIZED
    return Evidence.UNCLEAR if Evidence.UNCLEAR in findings else Evidence.RAW


def _compare(
    last: np.ndarray, original: np.ndarray, space: gym.Space[Any], is_off_policy: bool
) -> Evidence:
    """Return what the two batches show, for plain observations or for one key of a `Dict`."""
    if not isinstance(space, gym.spaces.Box) or np.array_equal(last, original):
        return Evidence.RAW
    if _is_in_range(original, space) and not _is_in_range(last, space):
        return Evidence.NORMALIZED
    if last.shape != original.shape:  # Frames were stacked above the `VecNormalize`.
        return Evidence.UNCLEAR
    if original.dtype != np.float32:  # `VecNormalize` turns whatever it normalises into float32.
        return Evidence.NORMALIZED if last.dtype == np.float32 else Evidence.RAW
    if is_off_policy and _is_next_round(last, original):
        return Evidence.RAW
    return Evidence.UNCLEAR


def _is_in_range(observations: np.ndarray, space: gym.spaces.Box) -> bool:
    """Return whether each number lies within the space's widest bounds, or is a padding 0."""
    is_inside = (observations >= space.low.min()) & (observations <= space.high.max())
    return bool(np.all(is_inside | (observations == 0)))


def _is_next_round(last: np.ndarray, previous: np.ndarray) -> bool:
    """Return whether the slow averages of `PolicyObservation` moved as they can in one round."""
    if last.ndim != 2 or last.shape[1] <= HISTORY_SIZE:
        return False
    averages = last[:, _SLOW_AVERAGES]
    moved_little = np.abs(averages - previous[:, _SLOW_AVERAGES]) <= _MOST_SLOW_CHANGE
    began_episode = averages == 0
    return bool(np.all(moved_little | began_episode))
