"""Building, saving and restoring the Stable-Baselines3 model of a run."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from fpa_gym.rl.policy_file import Actor, write_actor
from fpa_gym.rl.settings import AlgoSettings
from fpa_gym.utils.atomic import atomic_file
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

Model = PPO | SAC

MODEL_FILE = "model.zip"
REPLAY_FILE = "replay_buffer.pkl"
_CLASSES: dict[str, type[Model]] = {"ppo": PPO, "sac": SAC}


@dataclass(frozen=True)
class FallingRate:
    """A learning rate that falls linearly from `start`. Saved models refer to this class."""

    start: float

    def __call__(self, progress_remaining: float) -> float:
        # The floor is needed since the last rollout can end past the planned steps.
        return self.start * max(progress_remaining, 0.01)


def new_model(algo: AlgoSettings, env: VecEnv, seed: int) -> Model:
    """Return an untrained model with these settings."""
    settings: dict[str, Any] = asdict(algo)
    for ours in ("history", "prices", "envs", "sees_limits", "sees_features"):
        del settings[ours]
    # SAC gets tanh too, since that is what `network.forward` computes.
    network = {"net_arch": list(settings.pop("layers")), "activation_fn": torch.nn.Tanh}
    if "log_std_init" in settings:
        network["log_std_init"] = settings.pop("log_std_init")
    settings["learning_rate"] = FallingRate(algo.learning_rate)
    return _CLASSES[algo.name](
        "MlpPolicy", env, policy_kwargs=network, seed=seed, device="cpu", **settings
    )


def save_model(folder: Path, model: Model) -> None:
    """Write the model, its actor and, for SAC, its replay buffer.

    Each file is replaced whole and makes sense alone, so a kill between two does no harm.
    """
    if isinstance(model, SAC):
        with atomic_file(folder / REPLAY_FILE) as file:
            model.save_replay_buffer(file)  # type: ignore[arg-type]
        actor_parts = [model.actor.latent_pi, model.actor.mu]
    else:
        actor_parts = [model.policy.mlp_extractor.policy_net, model.policy.action_net]
    with atomic_file(folder / MODEL_FILE) as file:
        model.save(file)  # type: ignore[arg-type]
    weights = torch.nn.utils.parameters_to_vector(torch.nn.ModuleList(actor_parts).parameters())
    write_actor(folder, Actor(weights.detach().numpy(), model.num_timesteps))


def load_model(folder: Path, algo: AlgoSettings, env: VecEnv) -> Model:
    """Return the saved model. This unpickles, and so runs whatever code the files hold."""
    path = folder / MODEL_FILE
    try:
        with path.open("rb") as file:
            model = _CLASSES[algo.name].load(file, env, device="cpu")
        if isinstance(model, SAC):
            path = folder / REPLAY_FILE
            with path.open("rb") as file:
                model.load_replay_buffer(file)
    except Exception as error:  # Unpickling can raise anything.
        raise UsageError(f"cannot resume from {path}: {cause(error)}") from error
    return model
