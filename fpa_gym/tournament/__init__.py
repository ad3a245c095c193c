"""Agents against each other in one auction, and how far they end from an equilibrium."""

from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.run import run_tournament
from fpa_gym.tournament.settings import Tournament
from fpa_gym.tournament.store import load_tournament

__all__ = ["Tournament", "TournamentResults", "load_tournament", "run_tournament"]
