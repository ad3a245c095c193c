"""An online regression of log HOB on a round's terms, which also learns from wins and losses.

The model is octaves(HOB) = centre + width × noise, where the noise is standard normal or standard
logistic. The centre is Σ factor × coefficient over the terms, and so is the logarithm of the width.

Each coefficient of the centre has a mean and a variance v, and takes the step of an extended Kalman
filter that ignores covariances. Let g be the slope and c the curvature of the outcome's log
likelihood in the centre, both counted in widths. For a term with the factor x:

    gain = 1 / (width² + c Σ v x²),    mean += v x gain g width,    v -= (v x)² gain c.

The coefficients of the log width take a step of Adagrad on the same likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.log_scale import LogScale, octaves
from fpa_gym.agents.components.records import Record, record_length
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel

# Where the HOB lay, from the point that an outcome gives. The numbers are used as signs.
_BELOW, _AT, _ABOVE = -1, 0, 1

_PRIOR_CENTRE = -1.0
"""Octaves. Before any outcome, the HOB is taken to be half of a typical value."""
_CENTRE_LIMIT, _LEAST_LOG_WIDTH, _MOST_LOG_WIDTH = 40.0, -7.0, 2.0
"""Limits that keep predictions finite."""
_FORGETTING = 1e-6
"""The share of the way back to its prior that a variance goes in each update."""
_WIDTH_RATE, _INTERCEPT_SPEEDUP = 0.1, 3
"""Adagrad's rate, and how many times larger it is for the intercept."""
_ADAGRAD_START = 4
"""This is added to the summed squared gradients, to damp the first steps."""
_MOST_NORMAL_RESIDUAL, _MOST_LOGISTIC_RESIDUAL = 3.0, 9.0
"""Widths. An outcome moves the model no more than if it lay this far from the centre."""
_LEAST_HOB_SHARE = 1 / 1024
"""Since 0 has no logarithm, a HOB under this share of the value only counts as below that."""


class Coefficients(Record):
    """What the regression has learned of one term. A row of zeros is a new term."""

    centre: float
    """The mean of the term's coefficient in the centre, in octaves."""
    variance_drop: float
    """How far that coefficient's variance has fallen from its prior."""
    log_width: float
    """The term's coefficient in the natural logarithm of the width."""
    squared_gradients: float
    """Adagrad's sum for `log_width`."""


Regression = Sequence[Coefficients]
"""The coefficients in each row of a `TermIndex`."""


def empty_table(rows: int) -> Floats:
    """Return the stored form of a `Regression` that has learned nothing."""
    return np.zeros((rows, record_length(Coefficients)))


@inlined
def centre_and_width(regression: Regression, terms: Terms) -> tuple[float, float]:
    """Return the predicted centre of log HOB, in octaves from the origin, and its width."""
    rows, factors, _ = terms
    centre = _PRIOR_CENTRE
    log_width = 0.0
    for term in range(len(rows)):
        coefficients = regression[rows[term]]
        centre += coefficients.centre * factors[term]
        log_width += coefficients.log_width * factors[term]
    centre = min(max(centre, -_CENTRE_LIMIT), _CENTRE_LIMIT)
    return centre, math.exp(min(max(log_width, _LEAST_LOG_WIDTH), _MOST_LOG_WIDTH))


@inlined
def noise_cdf(residual: float, is_normal: bool) -> float:
    """Return the probability that log HOB lies less than `residual` widths above the centre."""
    if is_normal:
        return math.erfc(-residual / math.sqrt(2)) / 2
    return 1 / (1 + math.exp(-residual))


@inlined
def learn_hob(
    regression: Regression, terms: Terms, scale: LogScale, value: float, hob: float, is_normal: bool
) -> None:
    """Learn from a reported HOB."""
    least = value * _LEAST_HOB_SHARE
    side = _BELOW if hob < least else _AT
    _learn(regression, terms, octaves(scale, max(hob, least)), side, is_normal)


@inlined
def learn_win_or_loss(
    regression: Regression, terms: Terms, scale: LogScale, bid: float, won: bool, is_normal: bool
) -> None:
    """Learn that a hidden HOB lay below the bid, or above it."""
    _learn(regression, terms, octaves(scale, bid), _BELOW if won else _ABOVE, is_normal)


@inlined
def _slope_and_curvature(residual: float, side: int, is_normal: bool) -> tuple[float, float]:
    """Return the log likelihood's first derivative in the centre, and minus its second."""
    if side == _AT:
        if is_normal:
            return residual, 1.0
        return math.tanh(residual / 2), 1 / 3  # This is the curvature's expectation.
    likelihood = noise_cdf(-side * residual, is_normal)
    if not is_normal:
        return side * (1 - likelihood), likelihood * (1 - likelihood)
    hazard = math.exp(-(residual**2) / 2) / math.sqrt(2 * math.pi) / likelihood
    return side * hazard, hazard * (hazard - side * residual)


@lean_kernel
def _learn(regression: Regression, terms: Terms, point: float, side: int, is_normal: bool) -> None:
    """Learn that the HOB lay below, at or above `point`, which is in octaves from the origin.

    With normal noise the width depends on all terms. With logistic noise it is one number, as in a
    logistic regression of wins on the log bid.
    """
    rows, factors, prior_variances = terms
    centre, width = centre_and_width(regression, terms)
    limit = _MOST_NORMAL_RESIDUAL if is_normal else _MOST_LOGISTIC_RESIDUAL
    residual = min(max((point - centre) / width, -limit), limit)
    slope, curvature = _slope_and_curvature(residual, side, is_normal)

    centre_variance = 0.0
    for term in range(len(rows)):
        variance = prior_variances[term] - regression[rows[term]].variance_drop
        centre_variance += variance * factors[term] ** 2
    gain = 1 / (width**2 + curvature * centre_variance)
    width_gradient = slope * residual
    if side == _AT:  # A density, unlike a probability, has the factor 1 / width.
        width_gradient -= 1

    for term in range(len(rows)):
        own, factor = regression[rows[term]], factors[term]
        covariance = (prior_variances[term] - own.variance_drop) * factor
        own.centre += covariance * gain * slope * width
        own.variance_drop = own.variance_drop * (1 - _FORGETTING) + covariance**2 * gain * curvature
        is_intercept = rows[term] == 0
        if is_normal or is_intercept:
            own.squared_gradients += (width_gradient * factor) ** 2
            rate = _WIDTH_RATE * _INTERCEPT_SPEEDUP if is_intercept else _WIDTH_RATE
            damping = math.sqrt(own.squared_gradients + _ADAGRAD_START)
            own.log_width += rate * width_gradient * factor / damping
