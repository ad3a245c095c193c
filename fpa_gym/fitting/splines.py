"""Bayesian logistic regression on piecewise-linear curves and surfaces.

Each term is a function of one or two named inputs, given by its heights at knots. The heights have
a Gaussian prior that makes neighbours alike. The posterior is Laplace's approximation, and the size
of each term's prior is learned by maximising the marginal likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse  # type: ignore[import-untyped]
from scipy.special import expit  # type: ignore[import-untyped]

from fpa_gym.auction import Floats, Indices

Inputs = Mapping[str, Floats]

_NEWTON_STEPS = 9
_STEPS_BEFORE_PRIORS_ADAPT = 2
_LEAST_VARIANCE = 0.05**2
_MOST_VARIANCE = 10.0**2
_PULL_TO_TYPICAL_STEP = 0.15
"""How strongly the variance of a step is tied to the others', in effective parameters."""


class Axis(NamedTuple):
    """The name of an input, and its rising knots. Beyond them, a term is flat."""

    name: str
    knots: Floats

    def locate(self, inputs: Inputs) -> tuple[Indices, Floats]:
        """Return the knot before each input, and the share of the way to the next knot."""
        places = np.interp(inputs[self.name], self.knots, np.arange(len(self.knots)))
        before = np.minimum(places.astype(np.intp), len(self.knots) - 2)
        return before, places - before


class Term:
    """A curve over one axis, or a surface over two, whose heights have independent priors."""

    def __init__(self, *axes: Axis, variance: float = 1.0) -> None:
        self.axes = axes
        self.variance = variance
        self.size = math.prod(len(axis.knots) for axis in axes)

    def corners(self, inputs: Inputs) -> list[tuple[Indices | int, Floats | float]]:
        """Return the heights around each row's inputs, as pairs of positions and weights."""
        corners: list[tuple[Indices | int, Floats | float]] = [(0, 1.0)]
        for axis in self.axes:
            before, share = axis.locate(inputs)
            corners = [
                (position * len(axis.knots) + knot, weight * own_weight)
                for position, weight in corners
                for knot, own_weight in ((before, 1 - share), (before + 1, share))
            ]
        return corners

    def precision(self) -> Floats:
        """Return the inverse of the heights' prior covariance."""
        return np.eye(self.size) / self.variance

    def adapt(self, heights: Floats, covariance: Floats) -> None:
        """Fit the prior to the heights' posterior mean and covariance. This prior is fixed."""


class SmoothTerm(Term):
    """A term that changes little within the given length on each axis (a Matérn 3/2 prior)."""

    def __init__(self, *axes: Axis, lengths: Sequence[float], variance: float = 1.0) -> None:
        super().__init__(*axes, variance=variance)
        # If the term could vanish, the posterior would be sure of a straight line.
        self._least_variance = variance / 8
        self._unit_precision: Floats = np.eye(1)
        for axis, length in zip(axes, lengths, strict=True):
            distances = np.sqrt(3) * np.abs(axis.knots[:, None] - axis.knots) / length
            correlation = (1 + distances) * np.exp(-distances) + 1e-5 * np.eye(len(axis.knots))
            self._unit_precision = np.kron(self._unit_precision, linalg.inv(correlation))

    def precision(self) -> Floats:
        return self._unit_precision / self.variance

    def adapt(self, heights: Floats, covariance: Floats) -> None:
        """Set the variance to the term's squared size over its effective number of parameters."""
        effective = self.size - np.sum(covariance * self.precision())
        variance = heights @ self._unit_precision @ heights / max(effective, 1e-3)
        self.variance = float(np.clip(variance, self._least_variance, _MOST_VARIANCE))


class JumpingTerm(Term):
    """A curve that is a random walk. Each step has its own variance, so a few can be jumps."""

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._differences = np.diff(np.eye(self.size), axis=0)
        self._step_variances = np.full(self.size - 1, 4 / self.size)

    def precision(self) -> Floats:
        of_steps = (self._differences.T / self._step_variances) @ self._differences
        return of_steps + np.eye(self.size) / (_MOST_VARIANCE * self.size)

    def adapt(self, heights: Floats, covariance: Floats) -> None:
        """Set each step's variance as `SmoothTerm` does, with a pull towards the typical one."""
        squares = np.diff(heights) ** 2
        uncertainties = np.sum((self._differences @ covariance) * self._differences, axis=1)
        effective = np.maximum(1 - uncertainties / self._step_variances, 1e-6)
        typical = np.median(squares / effective)
        pull = _PULL_TO_TYPICAL_STEP
        variances = (squares + pull * typical) / (effective + pull)
        self._step_variances = np.clip(variances, _LEAST_VARIANCE / self.size, _MOST_VARIANCE)


def quantile_knots(amounts: Floats, count: int, weights: Floats | None = None) -> Floats:
    """Return from 2 to `count` distinct knots, with about equal weight between neighbours."""
    shares = np.linspace(0, 1, count)
    knots = np.quantile(amounts, shares, weights=weights, method="inverted_cdf")
    knots = knots[np.append(True, np.diff(knots) > 1e-9)]
    if len(knots) == 1:
        return np.append(knots, knots[0] + 1.0)
    return knots


def design_matrix(terms: Sequence[Term], inputs: Inputs) -> sparse.csr_array:
    """Return the matrix that turns the heights of all terms into each row's sum of the terms."""
    positions = []
    weights = []
    start = 0
    for term in terms:
        for position, weight in term.corners(inputs):
            positions.append(start + position)
            weights.append(weight)
        start += term.size
    cells = np.column_stack(weights)
    row_starts = np.arange(0, cells.size + 1, len(weights))
    return sparse.csr_array(
        (cells.ravel(), np.column_stack(positions).ravel(), row_starts), shape=(len(cells), start)
    )


class SplineClassifier:
    """The posterior of a sum of terms that gives the log-odds of an outcome.

    Args:
        terms: The curves and surfaces. Their priors are updated in place.
        inputs: Each input that the terms name, with an element for each observation.
        outcomes: 1 or 0 for each observation.
        weights: How much each observation counts.

    Attributes:
        heights: The most probable heights of all terms, one term after another.
        covariance: Their posterior covariance.
    """

    def __init__(self, terms: list[Term], inputs: Inputs, outcomes: Floats, weights: Floats):
        self.terms = terms
        ends = np.cumsum([term.size for term in terms])
        self._spans = [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]
        self.heights = np.zeros(ends[-1])
        self.covariance = np.zeros((ends[-1], ends[-1]))
        design = design_matrix(terms, inputs)
        transposed = design.T.tocsr()
        for step in range(_NEWTON_STEPS):
            if step >= _STEPS_BEFORE_PRIORS_ADAPT:
                for term, span in zip(terms, self._spans, strict=True):
                    term.adapt(self.heights[span], self.covariance[span, span])
            self._take_newton_step(design, transposed, outcomes, weights)

    def probabilities(self, inputs: Inputs) -> Floats:
        """Return the probability of the outcome for each row of inputs, strictly within (0, 1)."""
        log_odds = sum(
            self.heights[span][position] * weight
            for term, span in zip(self.terms, self._spans, strict=True)
            for position, weight in term.corners(inputs)
        )
        return expit(np.clip(log_odds, -20, 20))

    def gradient(self, inputs: Inputs, factors: Floats) -> Floats:
        """Return the gradient in the heights of the sum of each row's factor times its log-odds."""
        return factors @ design_matrix(self.terms, inputs)

    def _take_newton_step(
        self,
        design: sparse.csr_array,
        transposed: sparse.csr_array,
        outcomes: Floats,
        weights: Floats,
    ) -> None:
        precision = linalg.block_diag(*(term.precision() for term in self.terms))

        def loss(heights: Floats) -> float:
            log_odds = design @ heights
            misfit = weights @ (np.logaddexp(0, log_odds) - outcomes * log_odds)
            return float(misfit + heights @ precision @ heights / 2)

        predicted = expit(design @ self.heights)
        curvatures = weights * predicted * (1 - predicted)
        weighted = transposed.copy()
        weighted.data *= curvatures[weighted.indices]
        self.covariance = np.linalg.inv((weighted @ design).toarray() + precision)
        descent = transposed @ (weights * (outcomes - predicted)) - precision @ self.heights
        step = self.covariance @ descent

        # Where nearly all outcomes are alike, a full step can overshoot.
        before = loss(self.heights)
        for _ in range(10):
            if loss(self.heights + step) <= before:
                self.heights = self.heights + step
                return
            step /= 2
