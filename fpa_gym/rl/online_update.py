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
from fpa_gym.rl.online_kernel import FRACTIONS, NARROWEST, WIDEST
from fpa_gym.rl.threads import one_thread

# Building a layer draws from torch's global generator, which threads share.
_BUILDING = threading.Lock()


class BellPolicy(ActorCriticPolicy):
    """The twin in torch of `online_kernel.chances`, with a critic."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.action_net = torch.nn.Linear(self.mlp_extractor.latent_dim_pi, 2)
        self._fractions = torch.tensor(FRACTIONS, dtype=torch.float32)
        actor = [self.mlp_extractor.policy_net, self.action_net]
        critic = [self.mlp_extractor.value_net, self.value_net]
        self.in_order = [tensor for part in actor + critic for tensor in part.parameters()]
        self.optimizer = torch.optim.Adam(self.in_order, eps=1e-5, fused=True)

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        for_actor, for_critic = self.mlp_extractor(obs)
        centre, spread = self.action_net(for_actor).sigmoid().split(1, dim=1)
        distance = (self._fractions - centre) / (NARROWEST + (WIDEST - NARROWEST) * spread)
        # The floor keeps the far tails out of denormal numbers, which are very slow.
        log_chances = (-0.5 * distance * distance).clamp(min=-30.0).log_softmax(dim=1)
        entropy = -(log_chances.exp() * log_chances).sum(dim=1)
        return self.value_net(for_critic), log_chances.gather(1, actions[:, None])[:, 0], entropy


class _OneBatch(RolloutBuffer):
    """The whole rollout as one batch: it needs no shuffle, and so no global generator."""

    batch: RolloutBufferSamples

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        yield self.batch


class _Spaces(gym.Env[Any, Any]):
    """SB3 takes its spaces from an environment. This one is never stepped."""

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
                BellPolicy,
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
        self.policy = cast(BellPolicy, self._model.policy.float())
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
        rollout = torch.tensor(self._tables["rollout"])
        observations, actions, rewards = rollout[:, :-2], rollout[:, -2], rollout[:, -1]
        buffer: Any = self._model.rollout_buffer
        with one_thread():
            with torch.no_grad():
                expected, log_chances, _ = self.policy.evaluate_actions(
                    observations, actions.long()
                )
            expected = expected[:, 0]
            # With gamma 0 the return is the round's own reward.
            buffer.batch = RolloutBufferSamples(
                observations, actions, expected, log_chances, rewards - expected, rewards
            )
            with torch.enable_grad():
                self._model.train()
        for name, views in self._views().items():
            np.concatenate(views, out=self._tables[name])
        self._tables["adam_steps"] += self._model.n_epochs

    def _views(self) -> dict[str, list[Any]]:
        """For each table, flat NumPy views of the tensors that it mirrors."""
        tensors, adam = self.policy.in_order, self.policy.optimizer.state
        groups = {
            "weights": tensors,
            "adam_mean": [adam[tensor]["exp_avg"] for tensor in tensors],
            "adam_square": [adam[tensor]["exp_avg_sq"] for tensor in tensors],
        }
        return {
            name: [tensor.detach().view(-1).numpy() for tensor in group]
            for name, group in groups.items()
        }
