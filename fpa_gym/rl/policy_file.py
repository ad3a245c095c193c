"""A model folder's `policy.npz`: the trained actor as plain arrays, without pickle."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.base.checkpoint import NPZ_ERRORS
from fpa_gym.envs.actions import price_grid
from fpa_gym.envs.policy_inputs import LIMITS_SIZE, Singles, fresh_history
from fpa_gym.rl.network import Sizes, weight_count
from fpa_gym.rl.plan import Plan
from fpa_gym.specs.user_files import locate
from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.errors import UsageError

POLICY_FILE = "policy.npz"


class Actor(NamedTuple):
    """The network of a trained policy."""

    weights: Singles
    """All layers in one flat array, as `network.forward` reads them."""
    trained_rounds: int


def context_size(plan: Plan) -> int:
    """Return how many numbers the policy observes of the auction's features and of its limits."""
    size = plan.coding.size if plan.coding else 0
    if plan.sees_limits:
        size += LIMITS_SIZE
    return size


def actor_sizes(plan: Plan) -> Sizes:
    """Return the widths of the layers of a run's actor, from its input to its output."""
    inputs = 1 + len(fresh_history(plan.algo.history)) + context_size(plan)
    outputs = 1 if plan.algo.prices is None else len(price_grid(plan.algo.prices))
    return np.array([inputs, *plan.algo.layers, outputs], np.int64)


def write_actor(folder: Path, actor: Actor) -> None:
    """Replace the folder's `policy.npz` atomically."""
    with atomic_file(folder / POLICY_FILE) as file:
        np.savez(file, weights=actor.weights, trained_rounds=actor.trained_rounds)


def read_actor(folder: str | os.PathLike[str], plan: Plan) -> Actor:
    """Return the folder's actor. Raise `UsageError` if it is damaged or does not fit the plan."""
    named = Path(folder) / POLICY_FILE
    path = locate(named)
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            weights = archive["weights"].astype(np.float32)
            rounds = int(archive["trained_rounds"])
    except NPZ_ERRORS as error:
        raise UsageError(f"{named} is damaged or unreadable: {error}") from None
    if weights.shape != (weight_count(actor_sizes(plan)),):
        raise UsageError(f"{named} does not fit the settings beside it; is it from another run?")
    if not np.isfinite(weights).all():
        raise UsageError(f"{named} holds weights that are not finite; train it again")
    return Actor(weights, rounds)
