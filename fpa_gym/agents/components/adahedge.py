"""AdaHedge: exponential weights whose rate is set by the summed mixability gaps, in base 2.

A mixer is a row of scores followed by a block for the gap. (SEW keeps its own copy for speed, which
a test holds to a transcription.)
"""

from __future__ import annotations

import math

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import WIDTH, Lanes, lane, larger, largest, load, spread, store, total
from fpa_gym.compiled.weights import FIRST_GAP, NEVER, exp2, log2


@inlined
def weigh_pairs(mixer: Floats, handicap: float) -> tuple[Lanes, Lanes]:
    """Two experts in each lane: the first one's chance, and the mixed score less the second's.

    At equal scores the second weighs 2^`handicap` times less.
    """
    lead, gap = load(mixer, 0), load(mixer, WIDTH) + FIRST_GAP
    top = larger(lead, 0.0)
    first, second = exp2((lead - top) / gap), exp2((0.0 - top) / gap - handicap)
    return first / (first + second), top + gap * log2(first + second)


@inlined
def update_pairs(
    mixer: Floats, handicap: float, chance: Lanes, first: Lanes, second: Lanes
) -> Lanes:
    """Take the two rewards of a round in which the first had `chance`. Returns the mixture's."""
    mixed = weigh_pairs(mixer, handicap)[1]
    store(mixer, 0, load(mixer, 0) + (first - second))
    extra = chance * (first - second)
    gap = larger(weigh_pairs(mixer, handicap)[1] - mixed - extra, 0.0)
    store(mixer, WIDTH, load(mixer, WIDTH) + gap)
    return second + extra


@inlined
def weigh_many(mixer: Floats, chances: Floats) -> float:
    """Fill `chances` for the experts, which are whole blocks of lanes. Returns the mixed score."""
    count, best, summed = len(mixer) - WIDTH, spread(NEVER), spread(0.0)
    softness = (mixer[count] + FIRST_GAP) / math.log2(count)
    for at in range(0, count, WIDTH):
        best = larger(best, load(mixer, at))
    for at in range(0, count, WIDTH):
        store(chances, at, exp2((load(mixer, at) - largest(best)) / softness))
        summed = summed + load(chances, at)
    for at in range(0, count, WIDTH):
        store(chances, at, load(chances, at) / total(summed))
    return largest(best) + softness * lane(log2(spread(total(summed))), 0)


@inlined
def update_many(mixer: Floats, earned: Floats, scratch: Floats) -> float:
    """Take each expert's reward, and return the mixture's."""
    count, mixed, by_lane = len(mixer) - WIDTH, weigh_many(mixer, scratch), spread(0.0)
    for at in range(0, count, WIDTH):
        by_lane = by_lane + load(scratch, at) * load(earned, at)
        store(mixer, at, load(mixer, at) + load(earned, at))
    mixer[count] += max(weigh_many(mixer, scratch) - mixed - total(by_lane), 0.0)
    return total(by_lane)


@inlined
def nearest_used(mixers: Floats, index: int) -> int:
    """Of a row of mixers, the nearest that has learned anything; else `index` itself."""
    for distance in range(len(mixers)):
        for other in (index - distance, index + distance):
            if 0 <= other < len(mixers) and mixers[other, -WIDTH] > 0:
                return other
    return index


@inlined
def start_as_neighbour(mixers: Floats, index: int) -> None:
    neighbour = nearest_used(mixers, index)
    for at in range(mixers.shape[1] if neighbour != index else 0):
        mixers[index, at] = mixers[neighbour, at]
