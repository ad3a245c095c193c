"""The paper's experiments, and a table of its claims beside our results."""

from fpa_gym.experiments.reproduce import reproduce

__all__ = ["reproduce"]
