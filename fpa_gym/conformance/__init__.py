"""The checks that every built-in agent and adversary passes, for users' own as well."""

from fpa_gym.conformance.adversaries import check_adversary
from fpa_gym.conformance.agents import check_agent
from fpa_gym.conformance.suite import ConformanceError

__all__ = ["ConformanceError", "check_adversary", "check_agent"]
