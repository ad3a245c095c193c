"""What the bidders stand on: their base classes, their names, and checkpoints."""

from fpa_gym.agents.base.agent import Agent, PlainAgent, has_agent_methods

__all__ = ["Agent", "PlainAgent", "has_agent_methods"]
