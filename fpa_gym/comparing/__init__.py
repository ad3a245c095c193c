"""Comparing agents and markets that are Python objects, as in a notebook."""

from fpa_gym.comparing.interface import RunError, compare

__all__ = ["RunError", "compare"]
