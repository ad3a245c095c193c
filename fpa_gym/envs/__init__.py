"""The environment, its adversaries and its wrappers."""

from typing import TYPE_CHECKING

from fpa_gym.envs.adversaries import adversary_names, make_adversary
from fpa_gym.envs.adversaries.base import Adversary, ObliviousAdversary
from fpa_gym.envs.adversaries.replay import Replay
from fpa_gym.envs.auction_env import FirstPriceAuction
from fpa_gym.envs.episode import run_episode
from fpa_gym.envs.feature_coding import FeatureCoding
from fpa_gym.envs.sequences import draw_sequence, draw_with_features
from fpa_gym.envs.tracker import RegretTracker
from fpa_gym.utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from fpa_gym.envs.wrappers import BidGrid, Features, FractionBid, PolicyObservation

__all__ = [
    "Adversary",
    "BidGrid",
    "FeatureCoding",
    "Features",
    "FirstPriceAuction",
    "FractionBid",
    "ObliviousAdversary",
    "PolicyObservation",
    "RegretTracker",
    "Replay",
    "adversary_names",
    "draw_sequence",
    "draw_with_features",
    "make_adversary",
    "run_episode",
]

# The wrappers need numba, which is slow to import. `Features` is `PolicyObservation`'s old name.
_WRAPPERS = ("BidGrid", "Features", "FractionBid", "PolicyObservation")
__getattr__ = lazy_attributes(__name__, dict.fromkeys(_WRAPPERS, "fpa_gym.envs.wrappers"))
