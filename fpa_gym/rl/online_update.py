"""Stable-Baselines3's PPO update, run on a rollout that `ppo_online` collected itself."""

from __future__ import annotations

import threading
from collections.abc import Generator
from typing import Any, cast

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.envs.wrappers import feature_space
from fpa_gym.rl.online_kernel import FRACTIONS, NARROWEST, WIDEST, rollout_columns
from fpa_gym.rl.threads import one_thread

# Building a layer draws from torch's global generator, which threads share.
_BUILDING = threading.Lock()


class GaussianGridPolicy(ActorCriticPolicy):
    """The twin in torch of `online_kernel.action_probabilities`, with a critic."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.action_net = torch.nn.Linear(self.mlp_extractor.latent_dim_pi, 2)
        self._fractions = torch.tensor(FRACTIONS, dtype=torch.float32)
        actor = [self.mlp_extractor.policy_net, self.action_net]
        critic = [self.mlp_extractor.value_net, self.value_net]
        self.in_order = [tensor for part in actor + critic for tensor in part.parameters()]
        """The tensors, in the order in which the table `weights` holds them."""
        self.optimizer = torch.optim.Adam(self.in_order, eps=1e-5, fused=True)

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Return each row's expected reward, its action's log probability, and its entropy."""
        for_actor, for_critic = self.mlp_extractor(obs)
        mean, spread = self.action_net(for_actor).sigmoid().split(1, dim=1)
        distance = (self._fractions - mean) / (NARROWEST + (WIDEST - NARROWEST) * spread)
        # The floor keeps the far tails out of denormal numbers, which are very slow.
        log_probabilities = (-0.5 * distance * distance).clamp(min=-30.0).log_softmax(dim=1)
        entropy = -(log_probabilities.exp() * log_probabilities).sum(dim=1)
        expected_rewards = self.value_net(for_critic)
        of_actions = log_probabilities.gather(1, actions[:, None])[:, 0]
        return expected_rewards, of_actions, entropy


class _OneBatch(RolloutBuffer):
    """The whole rollout as one batch, which needs no shuffle and so no global generator."""

    batch: RolloutBufferSamples

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        yield self.batch


class _Spaces(gym.Env[Any, Any]):
    """An environment that is never stepped. SB3 reads the spaces from it."""

    def __init__(self, history: bool) -> None:
        self.observation_space = feature_space(history)
        self.action_space = gym.spaces.Discrete(len(FRACTIONS))


class Updater:
    """A PPO model that starts from an agent's tables, and writes each update back to them."""

    def __init__(self, tables: Tables, layers: list[int], **ppo_settings: Any) -> None:
        self._tables = tables
        rounds = len(tables["rollout"])
        with _BUILDING, torch.random.fork_rng(devices=[]):
            self._model = PPO(
                GaussianGridPolicy,
                _Spaces(history=len(tables["history"]) > 0),
                n_steps=rounds,
                batch_size=rounds,
                gamma=0.0,
                rollout_buffer_class=_OneBatch,
                policy_kwargs={"net_arch": layers, "ortho_init": False},
                device="cpu",
                **ppo_settings,
            )
        self._model.set_logger(Logger(None, []))
        self.policy = cast(GaussianGridPolicy, self._model.policy.float())
        self._load_tables()

    def _load_tables(self) -> None:
        """Copy the weights and Adam's state from the tables into torch."""
        tables = self._tables
        for tensor in self.policy.in_order:
            self.policy.optimizer.state[tensor] = {
                "step": torch.tensor(float(tables["adam_steps"][0]), dtype=torch.float32),
                "exp_avg": torch.zeros_like(tensor),
                "exp_avg_sq": torch.zeros_like(tensor),
            }
        ends = np.cumsum([tensor.numel() for tensor in self.policy.in_order])
        for name, views in self._views().items():
            for view, stored in zip(views, np.split(tables[name], ends[:-1]), strict=True):
                view[:] = stored

    def update(self) -> None:
        """Take PPO's gradient steps on the rollout, and write the result to the tables."""
        observations, actions, rewards = rollout_columns(torch.tensor(self._tables["rollout"]))
        buffer: Any = self._model.rollout_buffer
        with one_thread():
            with torch.no_grad():
                estimates, log_probabilities, _ = self.policy.evaluate_actions(
                    observations, actions.long()
                )
            expected_rewards = estimates[:, 0]
            buffer.batch = RolloutBufferSamples(
                observations=observations,
                actions=actions,
                old_values=expected_rewards,
                old_log_prob=log_probabilities,
                advantages=rewards - expected_rewards,
                returns=rewards,  # With a discount of 0, the return is the round's own reward.
            )
            with torch.enable_grad():
                self._model.train()
        for name, views in self._views().items():
            np.concatenate(views, out=self._tables[name])
        self._tables["adam_steps"] += self._model.n_epochs

    def _views(self) -> dict[str, list[Any]]:
        """Return, for each table, flat NumPy views of the tensors that it mirrors."""
        tensors = self.policy.in_order
        adam = self.policy.optimizer.state
        groups = {
            "weights": tensors,
            "adam_mean": [adam[tensor]["exp_avg"] for tensor in tensors],
            "adam_square": [adam[tensor]["exp_avg_sq"] for tensor in tensors],
        }
        return {
            name: [tensor.detach().view(-1).numpy() for tensor in group]
            for name, group in groups.items()
        }


BellPolicy = GaussianGridPolicy  # The name in release 0.2.0.
