"""The win curve: a smooth model of the probability of a win, which needs few outcomes.

    P(win) = sigmoid(level + slope × log2(bid / value) + trend × octaves(value) + offset).

A `distribution_tree` can take any shape, but must learn each part of it from bids made there. That
is slow where wins are rare, or where features move the HOB from round to round. The curve has one
slope, which all rounds measure together, and the best bid depends mostly on that slope.

The level, the slope and the trend have a joint normal distribution, as in a Kalman filter. Their
covariances are kept, since bids lie close together and a higher level then looks much like a lower
slope. Let x be their three inputs, C their covariances, and z the logit. An outcome is learned by
matching moments, where sigmoid(d z) is about the win probability averaged over z's uncertainty:

    d = 1 / sqrt(1 + π/8 (x'Cx + the offset's variance)),    p = sigmoid(d z),
    means += Cx d (won - p),    C -= Cx x'C d² p (1 - p).

Without features the offset is 0. With them it is Σ factor × coefficient over the round's `Terms`,
and each coefficient takes the same step with a variance of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.log_scale import LogScale, octaves
from fpa_gym.agents.components.records import Record
from fpa_gym.agents.shader.distribution_tree import TREE_CELLS, TreeScratch, sigmoid
from fpa_gym.agents.shader.ratio_grid import UPPER_LOG_RATIOS, UPPER_RATIOS
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, load, store

_COEFFICIENTS = 3
_LEVEL, _SLOPE, _TREND = range(_COEFFICIENTS)
_PRIOR_LEVEL, _PRIOR_SLOPE = 2.0, 2.0
"""Logits, and logits an octave. Before any outcome, half the value wins half of the rounds."""
_PRIOR_VARIANCES = (16.0, 1.0, 1.0)
"""Of the level, the slope and the trend. Markets differ most in their level."""
_LEAST_SLOPE = 0.3
"""A higher bid never wins less often, whatever the first few outcomes suggest."""
_FORGETTING = 1e-6
"""The share of the way back to its prior that a variance goes in each update."""
_MOST_OCTAVES = 10.0
"""The limit on both logarithms, so that a bid of 0 or a stray value moves the curve little."""


class WinCurve(Record):
    """What the curve has learned. A record of zeros is a new curve."""

    mean_changes: Annotated[Floats, _COEFFICIENTS]
    """How far the level, the slope and the trend have moved from their priors."""
    covariance_drops: Annotated[Floats, _COEFFICIENTS * _COEFFICIENTS]
    """How far their covariances have fallen from the prior ones, row by row."""


class TermCoefficient(Record):
    """What has been learned of one term's part in the offset. Zeros are a new term."""

    mean: float
    """In logits."""
    variance_drop: float
    """How far the variance has fallen from its prior."""


class Offset(NamedTuple):
    """What a round's features add to the logit."""

    mean: float
    variance: float


@inlined
def no_offset() -> Offset:
    """Return the offset of a round without features."""
    return Offset(0.0, 0.0)


@inlined
def offset_of(coefficients: Sequence[TermCoefficient], terms: Terms) -> Offset:
    """Return the offset of a round's terms. Row 0 is left out, since the level stands for it."""
    rows, factors, prior_variances = terms
    mean = variance = 0.0
    for term in range(len(rows)):
        if rows[term] != 0:
            own = coefficients[rows[term]]
            mean += own.mean * factors[term]
            variance += (prior_variances[term] - own.variance_drop) * factors[term] ** 2
    return Offset(mean, variance)


@inlined
def win_probability(
    curve: WinCurve, offset: Offset, scale: LogScale, value: float, bid: float
) -> float:
    """Return the probability that `bid` wins."""
    return 1 / (1 + math.exp(-_logit(curve, offset, scale, value, bid)))


@lean_kernel
def fill_cells(
    curve: WinCurve, offset: Offset, scale: LogScale, value: float, scratch: TreeScratch
) -> None:
    """Fill the scratch as `best_response.evaluate_bids` needs it, on the cells of `ratio_grid`."""
    cdf, nodes, bids = scratch.cdf, scratch.node_probabilities, scratch.bids
    logit_at_value, slope = _logit_at_value(curve, offset, scale, value), _slope(curve)
    cdf[0] = 0.0
    for cell in range(0, TREE_CELLS, WIDTH):
        store(cdf, cell + 1, sigmoid(load(UPPER_LOG_RATIOS, cell) * slope + logit_at_value))
    for cell in range(TREE_CELLS):
        nodes[TREE_CELLS + cell] = cdf[cell + 1] - cdf[cell]
        bids[cell] = UPPER_RATIOS[cell] * value


@lean_kernel
def learn(
    curve: WinCurve, offset: Offset, scale: LogScale, value: float, bid: float, won: bool
) -> tuple[float, float]:
    """Learn whether a bid won. Returns the `step` and the `information` for `learn_terms`."""
    inputs = 1.0, _log_ratio(bid, value), _log_value(scale, value)
    with_logit = (
        _covariance_with_logit(curve, _LEVEL, inputs),
        _covariance_with_logit(curve, _SLOPE, inputs),
        _covariance_with_logit(curve, _TREND, inputs),
    )
    logit_variance = offset.variance
    for row in range(_COEFFICIENTS):
        logit_variance += with_logit[row] * inputs[row]
    damping = 1 / math.sqrt(1 + math.pi / 8 * logit_variance)
    probability = 1 / (1 + math.exp(-damping * _logit(curve, offset, scale, value, bid)))
    step = damping * (won - probability)
    information = damping**2 * probability * (1 - probability)

    changes, drops = curve.mean_changes, curve.covariance_drops
    for row in range(_COEFFICIENTS):
        changes[row] += with_logit[row] * step
        for column in range(_COEFFICIENTS):
            at = row * _COEFFICIENTS + column
            drops[at] *= 1 - _FORGETTING
            drops[at] += with_logit[row] * with_logit[column] * information
    changes[_SLOPE] = max(changes[_SLOPE], _LEAST_SLOPE - _PRIOR_SLOPE)
    return step, information


@inlined
def learn_terms(
    coefficients: Sequence[TermCoefficient], terms: Terms, step: float, information: float
) -> None:
    """Update the offset's coefficients, with what `learn` returned for the same round."""
    rows, factors, prior_variances = terms
    for term in range(len(rows)):
        if rows[term] != 0:
            own = coefficients[rows[term]]
            with_logit = (prior_variances[term] - own.variance_drop) * factors[term]
            own.mean += with_logit * step
            own.variance_drop = own.variance_drop * (1 - _FORGETTING) + with_logit**2 * information


@inlined
def _logit(curve: WinCurve, offset: Offset, scale: LogScale, value: float, bid: float) -> float:
    return _logit_at_value(curve, offset, scale, value) + _slope(curve) * _log_ratio(bid, value)


@inlined
def _logit_at_value(curve: WinCurve, offset: Offset, scale: LogScale, value: float) -> float:
    """Return the logit of a bid of the whole value."""
    level = _PRIOR_LEVEL + curve.mean_changes[_LEVEL]
    return level + curve.mean_changes[_TREND] * _log_value(scale, value) + offset.mean


@inlined
def _slope(curve: WinCurve) -> float:
    return _PRIOR_SLOPE + curve.mean_changes[_SLOPE]


@inlined
def _log_ratio(bid: float, value: float) -> float:
    return min(max(math.log2(bid / value), -_MOST_OCTAVES), _MOST_OCTAVES)


@inlined
def _log_value(scale: LogScale, value: float) -> float:
    return min(max(octaves(scale, value), -_MOST_OCTAVES), _MOST_OCTAVES)


@inlined
def _covariance_with_logit(curve: WinCurve, row: int, inputs: tuple[float, float, float]) -> float:
    """Return one coefficient's covariance with the round's logit, which is its entry of Cx."""
    covariance = _PRIOR_VARIANCES[row] * inputs[row]
    for column in range(_COEFFICIENTS):
        covariance -= curve.covariance_drops[row * _COEFFICIENTS + column] * inputs[column]
    return covariance
