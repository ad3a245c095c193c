"""Files that a user's own Stable-Baselines3 script saved. Loading them can run code."""

from __future__ import annotations

import pickle
from typing import Any

from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from fpa_gym.specs.user_files import locate
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause


def load_policy(name: str) -> Any:
    """Return the policy in a model's `.zip`."""
    policy, _ = load_policy_and_attributes(name)
    return policy


def load_policy_and_attributes(name: str) -> tuple[Any, dict[str, Any]]:
    """Return the policy in a model's `.zip`, and the model's other attributes by name.

    Unlike loading the whole model, this needs no name of an algorithm.
    """
    path = locate(name)
    try:
        with path.open("rb") as file:
            loaded: Any = load_from_zip_file(file, device="cpu")
        data, weights, _ = loaded
        policy_class = data["policy_class"]
        settings = dict(data["policy_kwargs"])
        if issubclass(policy_class, ActorCriticPolicy):
            settings["use_sde"] = data["use_sde"]
        # The function is the schedule of the learning rate, which nothing uses here.
        policy = policy_class(
            data["observation_space"], data["action_space"], lambda _: 0.0, **settings
        )
        policy.load_state_dict(weights["policy"])
    except Exception as error:  # Unpickling can raise anything.
        raise UsageError(f"cannot load {name} as an SB3 model: {cause(error)}") from error
    return policy, data


def load_scaling(name: str) -> Any:
    """Return the `VecNormalize` that was saved in a file, which is a pickle."""
    path = locate(name)
    try:
        scaling = pickle.loads(path.read_bytes())
        if not isinstance(scaling, VecNormalize):
            raise TypeError(f"it holds a {type(scaling).__name__}")
    except Exception as error:
        raise UsageError(f"cannot load {name} as a saved VecNormalize: {cause(error)}") from error
    return scaling
