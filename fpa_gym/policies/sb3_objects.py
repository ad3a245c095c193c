"""Recognising Stable-Baselines3's (SB3's) objects without importing it.

SB3 takes seconds to import and need not be installed. If nobody has imported it, nothing is its.
"""

from __future__ import annotations

import pickle
import sys
from typing import Any


def is_model(thing: Any) -> bool:
    """Return whether this is an SB3 model, such as a `PPO`."""
    return _is_instance(thing, "base_class", "BaseAlgorithm")


def is_vector_env(thing: Any) -> bool:
    """Return whether this is an SB3 `VecEnv`, with or without vector wrappers."""
    return _is_instance(thing, "vec_env", "VecEnv")


def detached(policy: Any) -> Any:
    """Return an SB3 model's network in a form that can be copied, and any other policy as it is.

    A model holds its environment, its buffers and the gradients' graph of its last update. None of
    them is needed to act, and some cannot be copied.
    """
    if is_model(policy) and type(policy).predict.__module__.startswith("stable_baselines3."):
        policy = policy.policy
    if not _is_instance(policy, "policies", "BasePolicy"):
        return policy
    try:
        return pickle.loads(pickle.dumps(policy))  # Pickling drops the graph.
    except (AttributeError, pickle.PicklingError):  # A part's class is local to a function.
        return policy


def _is_instance(thing: Any, module_name: str, class_name: str) -> bool:
    module = sys.modules.get(f"stable_baselines3.common.{module_name}")
    return module is not None and isinstance(thing, getattr(module, class_name))
