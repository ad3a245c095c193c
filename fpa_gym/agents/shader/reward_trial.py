"""The reward trial: a bandit that finds which of three ways to bid earns most, with HOBs hidden.

A model that forecasts wins well need not bid well. Its forecasts are tested only at the bids that
are made, but its best response depends on what other bids would do. Where neither wins nor losses
report the HOB, nothing corrects a wrong belief about those. So the ways to bid are tried
as the arms of a bandit, and judged by what they really earn. `contextual.py` says what they are.

An arm's advantage in a round is its reward less a baseline. The baseline is a forecast of the
reward that is the same whichever arm bids. It removes much of the noise, and the market's ups and
downs. Over the rounds that an arm has played:

    mean = Σ advantage / Σ value,    standard error = sqrt(Σ advantage²) / Σ value.

The next arm is the one with the highest mean + standard error × noise, as in Thompson sampling. Old
rounds fade from all sums, because the models go on learning. So an arm that has long been left out
becomes uncertain, and is tried again.
"""

from __future__ import annotations

import math
from typing import Annotated

from fpa_gym.agents.components.records import Record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined

ARMS = 3
BEST_FORECASTER, WIN_CURVE, FEATURE_FREE = range(ARMS)

_NOISE_SCALE = 0.3
"""The scale of the logistic noise. Its standard deviation, 0.54, is half of Thompson sampling's,
since the fading brings an arm back too."""
_PRIOR_VALUE = _PRIOR_SQUARES = 1.0
"""Each arm starts as if after one round of the largest value, whose advantage was 0 ± 1."""
_SHORTEST_MEMORY, _LONGEST_MEMORY = 10, 100_000
"""The sums' memory, in outcomes, grows by one with each outcome between these limits."""


class RewardTrial(Record):
    """The fading sums of each arm. A record of zeros is a new trial."""

    advantages: Annotated[Floats, ARMS]
    squared_advantages: Annotated[Floats, ARMS]
    values: Annotated[Floats, ARMS]
    outcome_count: float
    """The outcomes of all arms together."""


@inlined
def sample_advantage(trial: RewardTrial, arm: int, draw: float) -> float:
    """Return a plausible mean advantage of an arm, from a uniform draw."""
    noise = _NOISE_SCALE * math.log(draw / (1 - draw))
    deviation = math.sqrt(trial.squared_advantages[arm] + _PRIOR_SQUARES)
    return (trial.advantages[arm] + deviation * noise) / (trial.values[arm] + _PRIOR_VALUE)


@inlined
def score_arm(trial: RewardTrial, arm: int, advantage: float, value: float) -> None:
    """Count a round that `arm` played. Both amounts are in a unit that keeps the value within 1."""
    trial.outcome_count += 1
    kept = 1 - 1 / min(_SHORTEST_MEMORY + trial.outcome_count, _LONGEST_MEMORY)
    advantages, squared_advantages, values = (
        trial.advantages,
        trial.squared_advantages,
        trial.values,
    )
    for each in range(ARMS):
        advantages[each] *= kept
        squared_advantages[each] *= kept
        values[each] *= kept
    advantages[arm] += advantage
    squared_advantages[arm] += advantage**2
    values[arm] += value
