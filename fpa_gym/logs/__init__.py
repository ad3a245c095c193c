"""A user's auction log, as values and highest other bids (HOBs) in [0, 1]."""

from fpa_gym.logs.load import load_log
from fpa_gym.logs.log import Log, LogWarning
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.summary import LogSummary, summarize

__all__ = ["Log", "LogOptions", "LogSummary", "LogWarning", "load_log", "summarize"]
