"""The bidders. They know nothing of Gymnasium, so a real bidder can embed them."""

from typing import TYPE_CHECKING

from fpa_gym.agents.base import Agent
from fpa_gym.agents.registry import AGENTS, agent_names, make_agent, require_feedback
from fpa_gym.lazy import lazy_attributes

if TYPE_CHECKING:
    from fpa_gym.agents.checkpoint import load_agent
    from fpa_gym.agents.good_expert import GoodExpertWeights, lower_bound_rewards
    from fpa_gym.agents.money import MoneyBidder
    from fpa_gym.agents.one_sided import OneSidedSew

__all__ = [
    "AGENTS",
    "Agent",
    "GoodExpertWeights",
    "MoneyBidder",
    "OneSidedSew",
    "agent_names",
    "load_agent",
    "lower_bound_rewards",
    "make_agent",
    "require_feedback",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "GoodExpertWeights": "fpa_gym.agents.good_expert",
        "lower_bound_rewards": "fpa_gym.agents.good_expert",
        "load_agent": "fpa_gym.agents.checkpoint",
        "MoneyBidder": "fpa_gym.agents.money",
        "OneSidedSew": "fpa_gym.agents.one_sided",
    },
)
