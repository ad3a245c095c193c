"""AdaHedge: exponential weights that set their own learning rate.

Each expert has a score S, the sum of its rewards, and is followed with a probability proportional
to 2^(S / temperature). The mixed score is M = temperature × log2 Σ 2^(S / temperature). A round's
mixability gap is the rise of M less the mixture's expected reward, and is never negative. With K
experts, the temperature is the sum of the gaps so far over log2 K. So AdaHedge follows the leader
while that works, and spreads its weight once that has cost something.

A `Mixer` mixes many experts. A `Hedge` mixes two, of which the second may start with less weight.
(SEW keeps its own copy for speed, which a test holds to a transcription.)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated

from fpa_gym.agents.components.records import Record
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    lane,
    larger,
    largest,
    load,
    store,
    total,
)
from fpa_gym.compiled.weights import INITIAL_MIXABILITY_GAP, PADDING_SCORE, exp2, log2


class Hedge(Record):
    """Eight separate AdaHedges over two experts each, one in each lane.

    A caller that needs only one gives all lanes the same rewards, and reads lane 0.
    """

    lead: Annotated[Floats, WIDTH]
    """The first expert's score less the second's."""
    gap: Annotated[Floats, WIDTH]
    """The sum of the mixability gaps."""


class Mixer(Record):
    """One AdaHedge over a multiple of eight experts."""

    scores: Floats
    """Each expert's summed reward."""
    gap: float
    """The sum of the mixability gaps. It is 0 until the experts have differed."""
    padding: Annotated[Floats, WIDTH - 1]
    """Zeros that fill the row up to whole blocks of lanes."""


@inlined
def weigh_hedge(hedge: Hedge, handicap: float) -> tuple[Lanes, Lanes]:
    """Return the first expert's probability, and the mixed score less the second's score.

    At equal scores, the second expert weighs 2^`handicap` times less than the first.
    """
    lead = load(hedge.lead, 0)
    temperature = load(hedge.gap, 0) + INITIAL_MIXABILITY_GAP
    top = larger(lead, 0.0)
    first = exp2((lead - top) / temperature)
    second = exp2((0.0 - top) / temperature - handicap)
    return first / (first + second), top + temperature * log2(first + second)


@inlined
def update_hedge(
    hedge: Hedge, handicap: float, first_probability: Lanes, first: Lanes, second: Lanes
) -> Lanes:
    """Take the rewards of the `first` and `second` expert, and return the expected reward.

    `first_probability` is the one that was played, which is not the present one if the outcome
    comes late.
    """
    _, mixed_before = weigh_hedge(hedge, handicap)
    store(hedge.lead, 0, load(hedge.lead, 0) + (first - second))
    _, mixed_after = weigh_hedge(hedge, handicap)
    gain_over_second = first_probability * (first - second)
    gap = larger(mixed_after - mixed_before - gain_over_second, 0.0)
    store(hedge.gap, 0, load(hedge.gap, 0) + gap)
    return second + gain_over_second


@inlined
def weigh_mixer(mixer: Mixer, probabilities: Floats) -> float:
    """Fill `probabilities` with each expert's, and return the mixed score."""
    scores = mixer.scores
    count = len(scores)
    temperature = (mixer.gap + INITIAL_MIXABILITY_GAP) / math.log2(count)
    best = broadcast(PADDING_SCORE)
    for at in range(0, count, WIDTH):
        best = larger(best, load(scores, at))
    summed = broadcast(0.0)
    for at in range(0, count, WIDTH):
        store(probabilities, at, exp2((load(scores, at) - largest(best)) / temperature))
        summed = summed + load(probabilities, at)
    for at in range(0, count, WIDTH):
        store(probabilities, at, load(probabilities, at) / total(summed))
    return largest(best) + temperature * lane(log2(broadcast(total(summed))), 0)


@inlined
def update_mixer(mixer: Mixer, rewards: Floats, probabilities: Floats) -> float:
    """Take each expert's reward, and return the expected one. `probabilities` is overwritten."""
    scores = mixer.scores
    mixed_before = weigh_mixer(mixer, probabilities)
    expected = broadcast(0.0)
    for at in range(0, len(scores), WIDTH):
        expected = expected + load(probabilities, at) * load(rewards, at)
        store(scores, at, load(scores, at) + load(rewards, at))
    mixer.gap += max(weigh_mixer(mixer, probabilities) - mixed_before - total(expected), 0.0)
    return total(expected)


@inlined
def nearest_trained(mixers: Sequence[Mixer], index: int) -> int:
    """Return the mixer nearest to `index` that has learned anything, or `index` if none has."""
    for distance in range(len(mixers)):
        for other in (index - distance, index + distance):
            if 0 <= other < len(mixers) and mixers[other].gap > 0:
                return other
    return index


@inlined
def start_from_neighbour(mixers: Sequence[Mixer], index: int) -> None:
    """If the mixer at `index` has learned nothing, make it a copy of the nearest that has."""
    nearest = nearest_trained(mixers, index)
    if nearest != index:
        mixer, neighbour = mixers[index], mixers[nearest]
        mixer.gap = neighbour.gap
        for at in range(0, len(mixer.scores), WIDTH):
            store(mixer.scores, at, load(neighbour.scores, at))
