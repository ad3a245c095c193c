"""The bidders. They know nothing of Gymnasium, so a real bidder can embed them."""

from typing import TYPE_CHECKING

from fpa_gym.agents.frame.base import Agent
from fpa_gym.agents.frame.registry import AGENTS, agent_names, make_agent, require_feedback
from fpa_gym.utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from fpa_gym.agents.frame.money import MoneyBidder
    from fpa_gym.agents.frame.restore import load_agent
    from fpa_gym.agents.parts.good_expert import GoodExpertWeights, lower_bound_rewards
    from fpa_gym.agents.parts.one_sided import OneSidedSew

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
        "GoodExpertWeights": "fpa_gym.agents.parts.good_expert",
        "lower_bound_rewards": "fpa_gym.agents.parts.good_expert",
        "load_agent": "fpa_gym.agents.frame.restore",
        "MoneyBidder": "fpa_gym.agents.frame.money",
        "OneSidedSew": "fpa_gym.agents.parts.one_sided",
    },
)
