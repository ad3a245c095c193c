"""Running agents × markets × seeds, and keeping the results."""

from fpa_gym.evaluation.experiment import Experiment, LogSource
from fpa_gym.evaluation.results import Results
from fpa_gym.evaluation.series import Comparison, Series
from fpa_gym.evaluation.store import load_results
from fpa_gym.evaluation.sweep import Observer, RunWarning, evaluate

__all__ = [
    "Comparison",
    "Experiment",
    "LogSource",
    "Observer",
    "Results",
    "RunWarning",
    "Series",
    "evaluate",
    "load_results",
]
