"""The bidders. They know nothing of Gymnasium, so a real bidder can embed them."""

from typing import TYPE_CHECKING

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.registry import AGENTS, agent_names, make_agent, require_feedback
from fpa_gym.utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from fpa_gym.agents.base.restore import load_agent
    from fpa_gym.agents.base.table_agent import TableAgent
    from fpa_gym.agents.components.good_expert import GoodExpertWeights, lower_bound_rewards
    from fpa_gym.agents.components.one_sided import OneSidedSew
    from fpa_gym.agents.live.money_bidder import MoneyBidder

__all__ = [
    "AGENTS",
    "Agent",
    "GoodExpertWeights",
    "MoneyBidder",
    "OneSidedSew",
    "TableAgent",
    "agent_names",
    "load_agent",
    "lower_bound_rewards",
    "make_agent",
    "require_feedback",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "GoodExpertWeights": "fpa_gym.agents.components.good_expert",
        "lower_bound_rewards": "fpa_gym.agents.components.good_expert",
        "load_agent": "fpa_gym.agents.base.restore",
        "MoneyBidder": "fpa_gym.agents.live.money_bidder",
        "OneSidedSew": "fpa_gym.agents.components.one_sided",
        "TableAgent": "fpa_gym.agents.base.table_agent",
    },
)
