"""`python -m benchmarks.ppo_self_play`: PPO in every seat of `parallel_env`, as Markdown.

One policy is trained through SuperSuit, on plain bids and with `shading=True`, and its bids are
compared with the equilibrium's. This needs Stable-Baselines3, PettingZoo and SuperSuit.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import supersuit  # type: ignore[import-untyped]
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

from benchmarks.timing import markdown_row
from fpa_gym.multi import parallel_env

BIDDERS = 3
SEEDS = (0, 1, 2)
STEPS = 100_000
"""The bids that a policy trains on, over all seats and copies."""
LEARNING_RATES = (0.0003, 0.002)
"""The default of Stable-Baselines3, and the one that `train.py` starts with."""
COPIES = 4
SCORING_SEED = 1000
"""No copy trains on this seed."""


class Score(NamedTuple):
    """How a policy bids against copies of itself.

    Attributes:
        share: The sum of the bids over the sum of the values.
        distance: The root mean square distance of the bids from the equilibrium's.
    """

    share: float
    distance: float


def shared_ppo(bidders: int, shading: bool, seed: int, **settings: Any) -> PPO:
    """Return an untrained PPO that bids in every seat. `settings` are PPO's own arguments."""
    env = parallel_env(bidders, horizon=1000, shading=shading)
    seats = supersuit.pettingzoo_env_to_vec_env_v1(env)
    copies = supersuit.concat_vec_envs_v1(seats, COPIES, base_class="stable_baselines3")
    # PPO's own `seed` argument fails on SuperSuit's environment. The copies take consecutive
    # seeds from here, so multiplying keeps two runs from sharing any.
    copies.venv.reset(seed=seed * COPIES)
    set_random_seed(seed)
    return PPO("MlpPolicy", copies, gamma=0.0, device="cpu", **settings)


def score(model: PPO, bidders: int, shading: bool, horizon: int = 1000) -> Score:
    """Play one episode with the policy's mean action in every seat, and score the bids."""
    env = parallel_env(bidders, horizon, shading=shading)
    observations, _ = env.reset(seed=SCORING_SEED)
    outcomes: list[dict[str, Any]] = []
    while env.agents:
        actions, _ = model.predict(np.stack(list(observations.values())), deterministic=True)
        observations, *_, infos = env.step(dict(zip(env.agents, actions, strict=True)))
        outcomes.extend(infos.values())

    values = np.array([outcome["value"] for outcome in outcomes])
    bids = np.array([outcome["bid"] for outcome in outcomes])
    equilibrium_bids = values * (bidders - 1) / bidders
    distance = np.sqrt(np.mean((bids - equilibrium_bids) ** 2))
    return Score(share=float(bids.sum() / values.sum()), distance=float(distance))


def row(shading: bool, learning_rate: float) -> list[str]:
    """Train a policy for each seed, and return the table's row with every seed's figures."""
    scores = []
    for seed in SEEDS:
        model = shared_ppo(
            BIDDERS, shading, seed, learning_rate=learning_rate, n_steps=256, batch_size=512
        )
        scores.append(score(model.learn(STEPS), BIDDERS, shading))
    return [
        "`shading=True`" if shading else "Plain bids",
        str(learning_rate),
        ", ".join(f"{each.share:.2f}" for each in scores),
        ", ".join(f"{each.distance:.3f}" for each in scores),
    ]


def main() -> None:
    """Print the table, with a row for each kind of action and each learning rate."""
    torch.set_num_threads(1)
    print(markdown_row(["Actions", "Learning rate", "Share of the value bid", "Distance"]))
    print("|---|--:|--:|--:|")
    for shading in (False, True):
        for learning_rate in LEARNING_RATES:
            print(markdown_row(row(shading, learning_rate)), flush=True)


if __name__ == "__main__":
    main()
