"""A policy from any RL library as a bidder, under the wrappers that it was trained with."""

from fpa_gym.policies.agent import PolicyAgent

__all__ = ["PolicyAgent"]
