"""Branch-free powers and logarithms of lanes, in base 2, and the softmax built on them."""

from __future__ import annotations

import math

from numpy.polynomial import Chebyshev, Polynomial

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    bits_add,
    bits_down,
    bits_or,
    bits_subtract,
    bits_up,
    broadcast,
    if_at_least,
    larger,
    largest,
    load,
    multiply_add,
    store,
    total,
)

LOG2_E = math.log2(math.e)
"""Turns a learning rate for `exp` into one for `exp2`."""
PADDING_SCORE = -1e200
"""The score of an expert that only fills up a block of lanes."""
INITIAL_MIXABILITY_GAP = 1e-9
"""Where AdaHedge's summed gap starts: at 0 its rate would be infinite."""
MAX_LOG_WEIGHT_RATIO = 100.0
"""A weight 2^MAX_LOG_WEIGHT_RATIO times smaller than another counts for nothing, and is not made
smaller still: products of such weights would reach the slow subnormal range."""

_ROUNDER = 1.5 * 2.0**52
"""Adding this to a float leaves the nearest whole number in the lowest bits of the sum."""
_ROOT_HALF = math.sqrt(0.5)
# The series of 2^x, cut down to the nearly best polynomial of degree 7 on [-1/2, 1/2].
_SERIES = Polynomial([math.log(2) ** power / math.factorial(power) for power in range(20)])
_CUT = _SERIES.convert(kind=Chebyshev, domain=[-0.5, 0.5]).cutdeg(7)
_EXP2 = tuple(_CUT.convert(kind=Polynomial).coef.astype(float))
# The series of 2 atanh(s) / (s ln 2) in s².
_LOG2 = tuple(2 * LOG2_E / power for power in range(1, 16, 2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Evaluate a polynomial by Horner's rule. The constant term comes first."""
    result = broadcast(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = multiply_add(result, x, coefficient)
    return result


@inlined
def exp2_of_product(x: Lanes, y: Lanes) -> Lanes:
    """Return 2^(xy) for a product between -1000 and 1000, to a relative 1e-10."""
    # Split xy into a whole number and a fraction within 1/2 of zero. The polynomial gives
    # 2^fraction, and the whole number is added to that float's exponent.
    rounded = multiply_add(x, y, _ROUNDER)
    fraction = multiply_add(x, y, _ROUNDER - rounded)
    return bits_add(_polynomial(_EXP2, fraction), bits_up(rounded))


@inlined
def exp2(x: Lanes) -> Lanes:
    """Return 2^x for x up to 1000, and never less than 2^-`MAX_LOG_WEIGHT_RATIO`."""
    return exp2_of_product(larger(x, -MAX_LOG_WEIGHT_RATIO), 1.0)


@inlined
def log2(x: Lanes) -> Lanes:
    """Return log2 x for positive, normal x, to an absolute 1e-13."""
    # Write x as mantissa × 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2). Placing
    # the exponent's bits in the float 2^52 turns them into a number, which is biased by 1023.
    exponent = bits_or(bits_down(x * (1 / _ROOT_HALF)), 2.0**52) - (2.0**52 + 1023)
    mantissa = bits_subtract(x, bits_up(exponent + _ROUNDER))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(_polynomial(_LOG2, ratio * ratio), ratio, exponent)


@inlined
def padded(count: int) -> int:
    """Return `count`, rounded up to whole blocks of lanes."""
    return (count + WIDTH - 1) & -WIDTH


@inlined
def softmax_weights(scores: Floats, start: int, count: int, rate: float, weights: Floats) -> float:
    """Set `weights` to exp(rate × score), scaled to a largest of 1, and return their sum.

    The `count` scores from `start` on must be followed by `PADDING_SCORE` up to a whole block.
    """
    best = broadcast(PADDING_SCORE)
    for at in range(0, count, WIDTH):
        best = larger(best, load(scores, start + at))
    top = largest(best)
    summed = broadcast(0.0)
    for at in range(0, count, WIDTH):
        weight = exp2((load(scores, start + at) - top) * (rate * LOG2_E))
        store(weights, at, weight)
        summed = summed + weight
    return total(summed)


@inlined
def sample_index(weights: Floats, count: int, target: float) -> tuple[int, float]:
    """Sample an index by its weight, given a `target` that is uniform up to the weights' sum.

    Returns the index at which the running sum passes `target`, and how far into that weight the
    target lies. That share is a fresh uniform draw in [0, 1).
    """
    index = 0
    while index < count - 1 and target >= weights[index]:
        target -= weights[index]
        index += 1
    return index, min(target / weights[index], 1 - 2.0**-53)


@inlined
def bin_of(value: float, bins: int) -> int:
    """Return which of the equal bins (i, i + 1] / `bins` holds the value. 0 is in the first."""
    return max(math.ceil(value * bins) - 1, 0)


@inlined
def place_of(value: float, bins: int) -> tuple[int, float]:
    """Return the value's bin, and how far along it the value lies, from 0 to 1."""
    index = bin_of(value, bins)
    return index, value * bins - index


@inlined
def capped_reward(bids: Lanes, value: float, hob: float) -> Lanes:
    """Return the auction's reward of `bids` that are first capped at the value."""
    return if_at_least(bids, hob, larger(value - bids, 0.0), 0.0)
