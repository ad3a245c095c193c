"""The oracle that a run is scored against."""

from __future__ import annotations

from functools import partial
from typing import Any

import fpa_gym.oracles as oracles
from fpa_gym.auction import Limits, Rounds
from fpa_gym.oracles.best import Best, BestMixture
from fpa_gym.oracles.unclipped import best_unclipped


def best_under(
    oracle: str, rounds: Rounds, limits: Limits, segments: Any = None
) -> Best | BestMixture:
    """Return what the named oracle reaches on these rounds, within `limits` if there are any.

    Amounts may be in any unit. Only the oracle `segmented` uses `segments`, a label for each round.
    """
    oracles.check_oracle(oracle, limited=bool(limits))
    if limits:
        return oracles.best_constrained(
            rounds.values, rounds.hobs, limits.budget, limits.roi, limits.objective
        )
    if oracle == "segmented":
        return best_unclipped(partial(oracles.best_segmented, segments=segments), rounds)
    return best_unclipped(oracles.find_oracle(oracle), rounds)
