"""Running agents × markets × seeds, and keeping the results."""

from fpa_gym.evaluation.experiment import Experiment, LogSource
from fpa_gym.evaluation.results import Comparison, Results, Series
from fpa_gym.evaluation.store import load_results
from fpa_gym.evaluation.sweep import Observer, evaluate

__all__ = [
    "Comparison",
    "Experiment",
    "LogSource",
    "Observer",
    "Results",
    "Series",
    "evaluate",
    "load_results",
]
