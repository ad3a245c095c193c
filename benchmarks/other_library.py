"""Tianshou's PPO, unchanged, on each id. It needs `pip install 'tianshou[eval]'`.

python -m benchmarks.other_library
"""

from __future__ import annotations

import time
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


def trained(id: str, seed: int) -> Any:
    envs = EnvFactoryRegistered(
        task=id, venv_type=VectorEnvType.DUMMY, adversary="correlated", horizon=200
    )
    quiet = ExperimentConfig(seed=seed, watch=False, persistence_enabled=False, device="cpu")
    training = OnPolicyTrainingConfig(
        max_epochs=1, epoch_num_steps=STEPS, num_training_envs=8, num_test_envs=1
    )
    world = PPOExperimentBuilder(envs, quiet, training).build().run().world
    return world.algorithm.policy.eval()


def main() -> None:
    for id in ("FirstPriceAuctionShading-v0", "FirstPriceAuction-v0"):
        for seed in range(3):
            started, rounds = time.perf_counter(), draw_sequence("correlated", 10_000, 1000 + seed)
            policy = trained(id, seed)
            policy.deterministic_eval, took = True, time.perf_counter() - started
            act: Any = lambda seen, own=policy: np.atleast_1d(own.compute_action(seen))  # noqa: E731
            earned = rewards(PolicyAgent(path=act, env=id).play(*rounds), *rounds).sum()
            share = earned / best_lipschitz(*rounds).reward
            print(f"{id}, seed {seed}: {share:.1%} of the oracle, after {took:.0f} s", flush=True)


if __name__ == "__main__":
    main()
