"""The `fpa-gym` command: argument parsing, and nothing else."""

from fpa_gym.cli.dispatch import main

__all__ = ["main"]
