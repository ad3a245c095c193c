"""The environment, its adversaries and its wrappers."""

from fpa_gym.envs.adversaries import adversary_names, make_adversary
from fpa_gym.envs.adversaries.base import Adversary, ObliviousAdversary
from fpa_gym.envs.adversaries.replay import Replay
from fpa_gym.envs.auction_env import FirstPriceAuction, draw_sequence
from fpa_gym.envs.tracker import RegretTracker

__all__ = [
    "Adversary",
    "FirstPriceAuction",
    "ObliviousAdversary",
    "RegretTracker",
    "Replay",
    "adversary_names",
    "draw_sequence",
    "make_adversary",
]
