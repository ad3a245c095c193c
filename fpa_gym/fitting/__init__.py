"""From a buyer's own log to a table of bids, an estimate of what it earns, and a market.

`fit` and `estimate_bids` need the extra `fit`. `load_fit` and the table that it gives do not.
"""

from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.folder import Fit, load_fit
from fpa_gym.fitting.interface import estimate_bids, fit

__all__ = ["Estimate", "Fit", "estimate_bids", "fit", "load_fit"]
