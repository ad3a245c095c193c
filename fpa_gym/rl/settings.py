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
    """The settings that PPO and SAC share. Give them in a spec, such as `ppo:envs=8`.

    Args:
        history: Whether the policy observes running averages of HOBs and wins besides the value.
        prices: A grid of bids to choose from: a number of evenly spaced prices, or the prices, in
            [0, 1]. By default the bid is any fraction of the value.
        envs: The number of auctions that are played in parallel.
        layers: The widths of the hidden layers.
        learning_rate: The step size at the start, in (0, 1]. It falls linearly to a hundredth.
        gamma: The discount, in [0, 1]. 0 suits any market that ignores the bids, where a bid
            changes no later reward. Under limits the default is 0.9 for PPO, and 0.5 for SAC.
        batch_size: The number of rounds in a gradient step.
        sees_limits: Under limits on spending, whether the policy observes what is left, and is
            charged for using it.
        sees_features: Whether the policy observes the auction's features, where there are any.

    Raises:
        UsageError: If a setting is out of range, or training would not fit in memory.
    """

    name: ClassVar[str]

    history: bool = True
    prices: int | tuple[float, ...] | None = None
    envs: int = 16
    layers: tuple[int, ...] = (64, 64)
    learning_rate: float = 0.002
    gamma: float = 0.0
    batch_size: int = 500
    sees_limits: bool = True
    sees_features: bool = True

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
    """PPO's settings besides those of `AlgoSettings`, under Stable-Baselines3's names.

    Args:
        n_steps: The number of rounds that each auction plays between updates.
        n_epochs: The number of passes over those rounds in an update.
        clip_range: How far from 1 the ratio of new to old probability counts in an update.
        ent_coef: The weight of the entropy bonus, in [0, 1].
        log_std_init: The log of the action's first standard deviation, in [-10, 2].
        gae_lambda: The λ of generalised advantage estimation, in [0, 1]. Under limits the default
            is 0.5.

    Raises:
        UsageError: If a setting is out of range, or the rollout would not fit in memory.
    """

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
    """SAC's settings besides those of `AlgoSettings`, under Stable-Baselines3's names.

    Args:
        buffer_size: The number of rounds that the replay buffer holds.
        learning_starts: The number of rounds with random actions before the first update.
        train_freq: The number of rounds that each auction plays between updates.
        gradient_steps: The number of gradient steps in an update.
        ent_coef: The weight of the entropy bonus, in [0, 1].

    Raises:
        UsageError: If a setting is out of range, `prices` is set, or the buffer is too large.
    """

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
"""The defaults that differ under limits, where a bid changes what later ones can earn."""


def algo_settings(spec: str | os.PathLike[str], limited: bool = False) -> AlgoSettings:
    """Read an algorithm's settings from a spec.

    Args:
        spec: `ppo` or `sac`, with optional settings as in `sac:envs=4`, or a `.toml` file.
        limited: Whether the run has limits on spending, which changes some defaults.

    Returns:
        A `PpoSettings` or a `SacSettings`.

    Raises:
        UsageError: If the algorithm or a setting is unknown, or a setting is out of range.
    """
    parsed = parse_spec(spec)
    if parsed.name not in ALGOS:
        raise UsageError(
            f"unknown algorithm {parsed.name!r}; choose from {', '.join(ALGOS)},"
            " or give a .toml file"
        )
    defaults = UNDER_LIMITS[parsed.name] if limited else {}
    return construct(ALGOS[parsed.name], parsed.name, defaults | parsed.settings)
