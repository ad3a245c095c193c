"""Stable-Baselines3's vector wrappers, as functions of one observation at a time.

The agent `policy` has no vector environment to step. It takes the user's apart, into one Gymnasium
environment and a list of these functions, from the innermost wrapper to the outermost.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from fpa_gym.utils.errors import UsageError

_KEEP_OBSERVATIONS = (vec_env.VecMonitor, vec_env.VecCheckNan)


class VectorWrapper(Protocol):
    """What one vector wrapper does to observations."""

    observation_space: gym.Space[Any]
    """The space of the observations that it returns."""

    def __call__(self, observation: Any, episode_start: bool) -> Any: ...


class FrameStack:
    """A `VecFrameStack` for one environment."""

    def __init__(self, wrapper: vec_env.VecFrameStack) -> None:
        self.observation_space = wrapper.observation_space
        frames = wrapper.stacked_obs
        self._frames: Any = vec_env.StackedObservations(
            1, frames.n_stack, frames.observation_space, _channels_order(frames)
        )

    def __call__(self, observation: Any, episode_start: bool) -> Any:
        batch = _map_arrays(lambda array: np.asarray(array)[np.newaxis], observation)
        if episode_start:
            stacked = self._frames.reset(batch)
        else:
            stacked, _ = self._frames.update(batch, dones=np.array([False]), infos=[{}])
        return _map_arrays(lambda array: array[0].copy(), stacked)


class Normalize:
    """A `VecNormalize` with its statistics frozen."""

    def __init__(self, wrapper: vec_env.VecNormalize) -> None:
        self.observation_space = wrapper.observation_space
        # A `VecNormalize` without an environment cannot be pickled or copied, but its parts can.
        self._class = type(wrapper)
        self._attributes = {
            name: copy.deepcopy(attribute)
            for name, attribute in vars(wrapper).items()
            if name not in ("venv", "class_attributes")
        }

    def __call__(self, observation: Any, episode_start: bool) -> Any:
        wrapper = object.__new__(self._class)
        wrapper.__dict__ = self._attributes
        return wrapper.normalize_obs(observation)

    @property
    def is_active(self) -> bool:
        """Whether it changes observations. Otherwise it only normalised rewards."""
        return bool(self._attributes["norm_obs"])

    @property
    def is_blank(self) -> bool:
        """Whether its statistics come from no more than one `reset`, and so from no training."""
        statistics = self._attributes["obs_rms"]
        parts = statistics.values() if isinstance(statistics, dict) else [statistics]
        return any(part.count < self._attributes["num_envs"] + 1 for part in parts)


def take_apart(env: Any) -> tuple[Any, list[VectorWrapper]]:
    """Return a copy of the first environment in a `VecEnv`, and the vector wrappers above it."""
    wrappers: list[VectorWrapper] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        if type(env) is vec_env.VecFrameStack:
            wrappers.insert(0, FrameStack(env))
        elif isinstance(env, vec_env.VecNormalize):
            wrappers.insert(0, Normalize(env))
        elif type(env) not in _KEEP_OBSERVATIONS:
            raise UsageError(
                f"env has the vector wrapper {type(env).__name__}, which cannot be replayed;"
                " write what it does as a Gymnasium wrapper"
            )
        env = env.venv
    if not isinstance(env, vec_env.DummyVecEnv):
        raise UsageError(
            f"env stands on {type(env).__name__}, which holds no Gymnasium environment here; build"
            ' it on DummyVecEnv([lambda: gym.make("FirstPriceAuctionShading-v0", ...)]) instead'
        )
    single = env.envs[0]
    if isinstance(single, Monitor):  # It only keeps records, and may hold an open file.
        single = single.env
    try:
        return copy.deepcopy(single), wrappers
    except TypeError:  # A wrapper holds something like a file, so the original is taken over.
        return single, wrappers


def with_statistics(
    wrappers: Sequence[VectorWrapper], space: gym.Space[Any], saved: Normalize
) -> list[VectorWrapper]:
    """Return the wrappers with `saved` in place of their `Normalize`, or added where it fits.

    Args:
        wrappers: The vector wrappers, from the innermost.
        space: The observation space of the environment under them.
        saved: The `VecNormalize` that the user gave.

    Raises:
        UsageError: If the statistics are of observations with another shape.
    """
    others = [wrapper for wrapper in wrappers if not isinstance(wrapper, Normalize)]
    if not saved.is_active:
        return others
    # At position i, `saved` would be given observations from spaces[i].
    spaces = [space, *(wrapper.observation_space for wrapper in others)]
    positions = [index for index, wrapper in enumerate(wrappers) if isinstance(wrapper, Normalize)]
    if len(positions) > 1:
        raise UsageError("env has more than one VecNormalize; load each one's file in env")
    if not positions:
        positions = list(range(len(spaces)))
    saved_shape = _shape(saved.observation_space)
    for position in positions:
        if _shape(spaces[position]) == saved_shape:
            return [*others[:position], saved, *others[position:]]
    raise UsageError(
        f"normalize is for observations of shape {saved_shape}, but env has"
        f" {_shape(spaces[positions[-1]])}; give the file that was saved with this model"
    )


def _shape(space: gym.Space[Any]) -> Any:
    """Return the shape of a space's observations; for a `Dict`, the shape of each key."""
    if isinstance(space, gym.spaces.Dict):
        return {key: part.shape for key, part in space.spaces.items()}
    return space.shape


def _channels_order(frames: Any) -> Any:
    """Return the `channels_order` argument that a `StackedObservations` was built with."""
    if isinstance(frames.observation_space, gym.spaces.Dict):
        return {key: _channels_order(part) for key, part in frames.sub_stacked_observations.items()}
    return "first" if frames.channels_first else "last"


def _map_arrays(function: Any, observation: Any) -> Any:
    """Apply a function to an observation, or to each entry if it is a dictionary."""
    if isinstance(observation, dict):
        return {key: function(entry) for key, entry in observation.items()}
    return function(observation)
