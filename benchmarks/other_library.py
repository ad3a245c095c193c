"""Tianshou's PPO, unchanged, on each id. It needs `pip install 'tianshou[eval]'`.

python -m benchmarks.other_library
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from tianshou.highlevel.config import OnPolicyTrainingConfig
from tianshou.highlevel.env import EnvFactoryRegistered, VectorEnvType
from tianshou.highlevel.experiment import ExperimentConfig, PPOExperimentBuilder

from fpa_gym import best_lipschitz
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.policies import PolicyAgent

STEPS = 100_000


def trained_policy(env_id: str, seed: int) -> Callable[[Any], Any]:
    """Train, and return the policy as a function from observation to action."""
    envs = EnvFactoryRegistered(
        task=env_id, venv_type=VectorEnvType.DUMMY, adversary="correlated", horizon=200
    )
    quiet = ExperimentConfig(seed=seed, watch=False, persistence_enabled=False, device="cpu")
    training = OnPolicyTrainingConfig(
        max_epochs=1, epoch_num_steps=STEPS, num_training_envs=8, num_test_envs=1
    )
    world = PPOExperimentBuilder(envs, quiet, training).build().run().world
    policy = world.algorithm.policy.eval()
    policy.deterministic_eval = True
    return lambda observation: np.atleast_1d(policy.compute_action(observation))


def main() -> None:
    for env_id in ("FirstPriceAuctionShading-v0", "FirstPriceAuction-v0"):
        for seed in range(3):
            started = time.perf_counter()
            policy: Any = trained_policy(env_id, seed)
            seconds = time.perf_counter() - started

            values, hobs = draw_sequence("correlated", 10_000, 1000 + seed)
            bids = PolicyAgent(path=policy, env=env_id).play(values, hobs)
            share = rewards(bids, values, hobs).sum() / best_lipschitz(values, hobs).reward
            result = f"{share:.1%} of the oracle, after {seconds:.0f} s"
            print(f"{env_id}, seed {seed}: {result}", flush=True)


if __name__ == "__main__":
    main()
