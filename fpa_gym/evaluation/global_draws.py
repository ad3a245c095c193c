"""Seeding the global random generators, which a user's own classes often draw from."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from fpa_gym.agents.base.agent import agent_seeds


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    """Inside this block, `random`, `numpy.random` and torch draw by this seed.

    Afterwards they go on from where they were, so the user's other code is not affected.
    """
    python_seed, numpy_seed, torch_seed = agent_seeds(seed).generate_state(3).tolist()
    with ExitStack() as restoring:
        restoring.callback(random.setstate, random.getstate())
        random.seed(python_seed)
        restoring.callback(np.random.set_state, np.random.get_state())
        np.random.seed(numpy_seed)
        # torch is slow to import, and code that uses it has imported it already.
        if torch := sys.modules.get("torch"):
            restoring.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(torch_seed)
        yield
