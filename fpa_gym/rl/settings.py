"""The settings of a training run, with their tuned defaults."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, ClassVar

from fpa_gym.auction import check_count, check_positive, check_unit
from fpa_gym.envs.actions import price_grid
from fpa_gym.rl.network import weight_count
from fpa_gym.specs import construct, parse_spec
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory


@dataclass(frozen=True, kw_only=True)
class AlgoSettings:
    """What PPO and SAC share. From `learning_rate` on, the names are Stable-Baselines3's own."""

    name: ClassVar[str]

    history: bool = True
    """Whether the policy sees running averages of HOBs and wins beside the value."""
    prices: int | tuple[float, ...] | None = None
    """A grid of bids to choose from. By default the bid is any fraction of the value."""
    envs: int = 16
    layers: tuple[int, ...] = (64, 64)
    learning_rate: float = 0.002
    """At the start; it falls in a straight line to 0."""
    gamma: float = 0.0
    """0 suits any market that ignores the bids, where a bid changes no later reward."""
    batch_size: int = 500
    sees_limits: bool = True
    """Under limits on spending, whether it sees what is left, and is charged for using it."""
    sees_features: bool = True
    """Whether it sees the auction's features, where there are any."""

    def __post_init__(self) -> None:
        price_grid(self.prices)
        check_count("envs", self.envs)
        for size in self.layers:
            check_count("each layer", size)
        check_positive("learning_rate", check_unit("learning_rate", self.learning_rate))
        check_unit("gamma", self.gamma)
        check_count("batch_size", self.batch_size, least=2)
        numbers = weight_count(self.layers) + self.batch_size * sum(self.layers) + 2048 * self.envs
        require_memory(64 * numbers, "training", "set smaller layers, batch_size or envs")


@dataclass(frozen=True, kw_only=True)
class PpoSettings(AlgoSettings):
    name = "ppo"

    n_steps: int = 125
    n_epochs: int = 10
    clip_range: float = 0.2
    ent_coef: float = 0.0
    log_std_init: float = -1.0
    gae_lambda: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n_steps", self.n_steps, least=2)
        require_memory(64 * self.n_steps * self.envs, "the rollout", "set smaller n_steps or envs")
        check_count("n_epochs", self.n_epochs)
        check_positive("clip_range", self.clip_range)
        check_unit("ent_coef", self.ent_coef)
        check_unit("gae_lambda", self.gae_lambda)
        if not -10.0 <= self.log_std_init <= 2.0:
            raise UsageError(f"log_std_init must lie in [-10, 2], got {self.log_std_init!r}")


@dataclass(frozen=True, kw_only=True)
class SacSettings(AlgoSettings):
    name = "sac"

    learning_rate: float = 0.005
    batch_size: int = 256
    buffer_size: int = 100_000
    learning_starts: int = 1000
    train_freq: int = 5
    gradient_steps: int = 2
    ent_coef: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prices is not None:
            raise UsageError("it has continuous actions only; leave out prices, or use ppo")
        check_count("buffer_size", self.buffer_size)
        require_memory(128 * self.buffer_size, "the replay buffer", "set a smaller buffer_size")
        check_count("learning_starts", self.learning_starts, least=0)
        check_count("train_freq", self.train_freq)
        check_count("gradient_steps", self.gradient_steps)
        check_unit("ent_coef", self.ent_coef)


ALGOS: dict[str, type[AlgoSettings]] = {"ppo": PpoSettings, "sac": SacSettings}


UNDER_LIMITS: dict[str, dict[str, Any]] = {
    "ppo": {"gamma": 0.9, "gae_lambda": 0.5},
    "sac": {"gamma": 0.5},
}
"""Other defaults, for where a bid changes what later ones can earn."""


def algo_settings(spec: str | os.PathLike[str], limited: bool = False) -> AlgoSettings:
    """The settings that `ppo`, `sac:key=value` or a `.toml` file stands for."""
    parsed = parse_spec(spec)
    if parsed.name not in ALGOS:
        raise UsageError(
            f"unknown algorithm {parsed.name!r}; choose from {', '.join(ALGOS)},"
            " or give a .toml file"
        )
    defaults = UNDER_LIMITS[parsed.name] if limited else {}
    return construct(ALGOS[parsed.name], parsed.name, defaults | parsed.settings)
