"""Reinforcement learning with Stable-Baselines3. It needs the `rl` extra."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.lazy import lazy_attributes

if find_spec("stable_baselines3") is None:
    raise UsageError(
        'RL needs Stable-Baselines3; install it with pip install ".[rl]" in a clone of fpa-gym'
    )

if TYPE_CHECKING:
    from fpa_gym.rl.callbacks import RegretCallback
    from fpa_gym.rl.frozen import FrozenPolicy
    from fpa_gym.rl.online import OnlinePpo
    from fpa_gym.rl.training import resume, train
    from fpa_gym.rl.vec_env import AuctionVecEnv

__all__ = ["AuctionVecEnv", "FrozenPolicy", "OnlinePpo", "RegretCallback", "resume", "train"]

# torch takes seconds to import, and a trained policy bids without it.
__getattr__ = lazy_attributes(
    __name__,
    {
        "AuctionVecEnv": "fpa_gym.rl.vec_env",
        "FrozenPolicy": "fpa_gym.rl.frozen",
        "OnlinePpo": "fpa_gym.rl.online",
        "RegretCallback": "fpa_gym.rl.callbacks",
        "resume": "fpa_gym.rl.training",
        "train": "fpa_gym.rl.training",
    },
)
