"""Reading a user's auction logs: to replay them, or to learn from a buyer's own bids."""

from fpa_gym.logs.buyer_log import BuyerLog
from fpa_gym.logs.load import load_buyer_log, load_log
from fpa_gym.logs.log import Log, LogWarning
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.summary import LogSummary, summarize

__all__ = [
    "BuyerLog",
    "Log",
    "LogOptions",
    "LogSummary",
    "LogWarning",
    "load_buyer_log",
    "load_log",
    "summarize",
]
