"""The oracle that a run is scored against."""

from __future__ import annotations

from fpa_gym.auction import Limits, Rounds
from fpa_gym.oracles import Best, BestMixture, find_oracle, oracle_under
from fpa_gym.oracles.unclipped import best_unclipped


def best_under(oracle: str, rounds: Rounds, limits: Limits) -> Best | BestMixture:
    """What the named oracle reaches on these rounds, within `limits` if there are any."""
    if limits:
        return oracle_under(oracle, limits)(*rounds)
    return best_unclipped(find_oracle(oracle), rounds)
