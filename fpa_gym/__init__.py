"""Learning to bid in repeated first-price auctions. Importing registers the environments."""

import sys
from typing import TYPE_CHECKING

import gymnasium

from fpa_gym.agents import Agent, agent_names, make_agent
from fpa_gym.auction import Outcome
from fpa_gym.envs import (
    Adversary,
    ObliviousAdversary,
    RegretTracker,
    adversary_names,
    make_adversary,
    run_episode,
)
from fpa_gym.oracles import Best
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.lazy import lazy_attributes
from fpa_gym.utils.moved import Forwarder
from fpa_gym.utils.threads import set_threads

if TYPE_CHECKING:
    from fpa_gym.agents import MoneyBidder, TableAgent, load_agent
    from fpa_gym.comparing import RunError, compare
    from fpa_gym.conformance import check_adversary, check_agent
    from fpa_gym.evaluation import Results, RunWarning
    from fpa_gym.fitting import fit, load_fit
    from fpa_gym.logs import load_log
    from fpa_gym.oracles import (
        best_clairvoyant,
        best_constant,
        best_constrained,
        best_lipschitz,
        best_monotone,
        best_segmented,
    )

__version__ = "0.3.0"

__all__ = [
    "Adversary",
    "Agent",
    "Best",
    "MoneyBidder",
    "ObliviousAdversary",
    "Outcome",
    "RegretTracker",
    "Results",
    "RunError",
    "RunWarning",
    "TableAgent",
    "UsageError",
    "adversary_names",
    "agent_names",
    "best_clairvoyant",
    "best_constant",
    "best_constrained",
    "best_lipschitz",
    "best_monotone",
    "best_segmented",
    "check_adversary",
    "check_agent",
    "compare",
    "fit",
    "load_agent",
    "load_fit",
    "load_log",
    "make_adversary",
    "make_agent",
    "run_episode",
    "set_threads",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "best_constant": "fpa_gym.oracles",
        "best_constrained": "fpa_gym.oracles",
        "best_lipschitz": "fpa_gym.oracles",
        "best_monotone": "fpa_gym.oracles",
        "best_clairvoyant": "fpa_gym.oracles",
        "best_segmented": "fpa_gym.oracles",
        "check_adversary": "fpa_gym.conformance",
        "check_agent": "fpa_gym.conformance",
        "load_agent": "fpa_gym.agents",
        "MoneyBidder": "fpa_gym.agents",
        "TableAgent": "fpa_gym.agents",
        "compare": "fpa_gym.comparing",
        "RunError": "fpa_gym.comparing",
        "Results": "fpa_gym.evaluation",
        "RunWarning": "fpa_gym.evaluation",
        "fit": "fpa_gym.fitting",
        "load_fit": "fpa_gym.fitting",
        "load_log": "fpa_gym.logs",
    },
)

sys.meta_path.append(Forwarder())

# The environment checks its own input and call order, in a fraction of the two wrappers' time.
gymnasium.register(
    "FirstPriceAuction-v0",
    entry_point="fpa_gym.envs.auction_env:FirstPriceAuction",
    vector_entry_point="fpa_gym.envs.vector:make_vector_env",
    order_enforce=False,
    disable_env_checker=True,
)
gymnasium.register(
    "FirstPriceAuctionShading-v0",
    entry_point="fpa_gym.envs.wrappers:make_shading",
    order_enforce=False,
    disable_env_checker=True,
)
