"""The cells of a distribution tree over the ratio of HOB to value, and its prior.

The cells are equal steps of log2 odds, where the odds of a ratio r are r / (1 - r).
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.shader.distribution_tree import DEPTH, TREE_CELLS
from fpa_gym.auction import Floats

LOWEST_LOG_ODDS, LOG_ODDS_STEP = -10.0, 20 / TREE_CELLS
"""The cells cover ratios from about 0.1% to 99.9%."""
UPPER_ODDS = 2.0 ** (LOWEST_LOG_ODDS + LOG_ODDS_STEP * np.arange(1, TREE_CELLS + 1))
"""The odds at each cell's upper edge."""
UPPER_RATIOS = UPPER_ODDS / (1 + UPPER_ODDS)
UPPER_LOG_RATIOS = np.log2(UPPER_RATIOS)

_PRIOR_EXPONENT = 0.7
"""The prior's CDF is 1 / (1 + odds^-0.7). With 1 it would be uniform; this has heavier ends."""


def _prior_logits() -> Floats:
    """Return the logit of the lower half at each fork, under the prior."""
    cdf = np.concatenate([[0.0], 1 / (1 + UPPER_ODDS[:-1] ** -_PRIOR_EXPONENT), [1.0]])
    logits = [np.zeros(1)]  # There is no fork 0.
    for depth in range(1, DEPTH + 1):
        node_probabilities = np.diff(cdf[:: TREE_CELLS >> depth])
        logits.append(np.log(node_probabilities[::2] / node_probabilities[1::2]))
    return np.concatenate(logits)


RATIO_PRIOR_LOGITS = _prior_logits()
