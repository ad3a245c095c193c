"""What the bidders stand on: their base classes, their names, playing them, and checkpoints."""

from fpa_gym.agents.base.agent import Agent, takes_features
from fpa_gym.agents.base.clipping import highest_bid
from fpa_gym.agents.base.plain_agent import PlainAgent, has_agent_methods

__all__ = ["Agent", "PlainAgent", "has_agent_methods", "highest_bid", "takes_features"]
