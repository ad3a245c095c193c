"""A normal or logistic law of log HOB, whose centre is a sum of terms, fitted as outcomes come.

The centre's terms are tracked by a Kalman filter each, and the logarithm of the width by Adagrad.
Amounts are in octaves from the ruler's origin.
"""

from __future__ import annotations

import math

import numpy as np

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.log_scale import octaves
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel

_CENTRE, _KNOWN, _WIDTH, _SQUARES = range(4)
"""A table's columns. `_KNOWN` is how far a variance has fallen, so that zeros are a new row."""
_FADING, _WIDTH_RATE = 1e-6, 0.1
_FARTHEST = 3.0
"""Widths. One HOB moves the law no more than if it lay this far off."""


def empty_law(rows: int) -> Floats:
    return np.zeros((rows, 4))


@inlined
def centre_and_width(table: Floats, terms: Terms) -> tuple[float, float]:
    rows, factors, _ = terms
    centre, log_width = -1.0, 0.0
    for term in range(len(rows)):
        centre += table[rows[term], _CENTRE] * factors[term]
        log_width += table[rows[term], _WIDTH] * factors[term]
    return min(max(centre, -40.0), 40.0), math.exp(min(max(log_width, -7.0), 2.0))


@inlined
def chance_under(deviations: float, is_normal: bool) -> float:
    if is_normal:
        return math.erfc(-deviations / math.sqrt(2)) / 2
    return 1 / (1 + math.exp(-deviations))


@inlined
def _slopes(deviations: float, side: int, is_normal: bool) -> tuple[float, float]:
    """Of the log likelihood in the centre, counted in widths: its slope, and minus its second."""
    if not side:
        return (deviations, 1.0) if is_normal else (math.tanh(deviations / 2), 1 / 3)
    chance = chance_under(-side * deviations, is_normal)
    if not is_normal:
        return side * (1 - chance), chance * (1 - chance)
    hazard = math.exp(-(deviations**2) / 2) / math.sqrt(2 * math.pi) / chance
    return side * hazard, hazard * (hazard - side * deviations)


@lean_kernel
def learn(table: Floats, terms: Terms, place: float, side: int, is_normal: bool) -> None:
    """The HOB lay at `place` if `side` is 0, under it for -1, and above it for 1.

    A normal law's width depends on the terms. A logistic's is one number, as in a logistic
    regression on the log bid.
    """
    rows, factors, first_variances = terms
    centre, width = centre_and_width(table, terms)
    farthest = _FARTHEST if is_normal else 3 * _FARTHEST
    deviations = min(max((place - centre) / width, -farthest), farthest)
    slope, bend = _slopes(deviations, side, is_normal)
    doubt = 0.0
    for term in range(len(rows)):
        doubt += (first_variances[term] - table[rows[term], _KNOWN]) * factors[term] ** 2
    gain, widening = 1 / (width**2 + bend * doubt), slope * deviations - (side == 0)
    for term in range(len(rows)):
        row, factor = table[rows[term]], factors[term]
        pull = (first_variances[term] - row[_KNOWN]) * factor
        row[_CENTRE] += pull * gain * slope * width
        row[_KNOWN] = row[_KNOWN] * (1 - _FADING) + pull**2 * gain * bend
        if is_normal or rows[term] == 0:
            row[_SQUARES] += (widening * factor) ** 2
            rate = _WIDTH_RATE * (3 if rows[term] == 0 else 1)
            row[_WIDTH] += rate * widening * factor / math.sqrt(row[_SQUARES] + 4)


@inlined
def learn_hob(
    table: Floats, terms: Terms, ruler: Floats, value: float, hob: float, is_normal: bool
) -> None:
    """The law has no 0, so a HOB near it only counts as far below the value."""
    least = value / 1024
    learn(table, terms, octaves(ruler, max(hob, least)), -int(hob < least), is_normal)
