"""What other bids would have earned on a buyer's rows, and how sure that is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit  # type: ignore[import-untyped]

from fpa_gym.auction import Floats, Indices
from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.evidence import Evidence, PriceRange
from fpa_gym.fitting.rows import Rows, chunks
from fpa_gym.fitting.win_model import WinModel, win_models

_NORMAL_95 = 1.96
_MISFIT = 0.01
"""An allowance for the model's form: a standard error, as a share of the surplus at stake."""
_BLUR = 0.01
"""Another allowance: the model may misplace a cliff in the win rate by this share of the price."""
_SURPRISES = 3
_ROUNDING = 1e-12


class _Modelled(NamedTuple):
    """Probabilities of winning given each row's outcome, and the errors of Σ gain × probability."""

    probabilities: Floats
    variance: float
    """From the uncertainty of the model's parameters."""
    blur: float
    """How much the sum changes if the model misplaces all prices a little."""


def widest_range(evidence: Evidence) -> PriceRange:
    """Return the prices that the model may be asked about: nearly all that the jitter reached."""
    return evidence.price_range(tail_share=0.0005, tail_rows=2)


def judge(evidence: Evidence, bids: Floats) -> Estimate:
    """Estimate what `bids` would have earned on the evidence's rows, from those rows alone."""
    rows = evidence.rows
    gains = rows.values - bids
    surely_wins = bids >= rows.highest_hobs
    is_open = ~surely_wins & (bids >= rows.lowest_hobs) & (gains != 0)
    by_row = np.where(surely_wins, gains, 0.0)
    sure = float(by_row.sum())
    # Where ties can lose, they count as lost, but the bounds allow for their winning too.
    tied = np.zeros(0) if rows.tying_bids is None else gains[bids == rows.tying_bids]
    chosen = np.flatnonzero(is_open)
    gains = gains[chosen]
    least = sure + float(gains[gains < 0].sum() + tied[tied < 0].sum())
    most = sure + float(gains[gains > 0].sum() + tied[tied > 0].sum())

    # Beyond the evidence, all that is known is that a higher price wins no less often.
    known = widest_range(evidence)
    reach = 1.01 + _reach_beyond(evidence)
    lowest = np.minimum(known.lowest[chosen], rows.highest_hobs[chosen]) / reach
    highest = np.maximum(known.highest[chosen], rows.bids[chosen]) * reach
    prices = np.clip(bids[chosen], lowest, highest)
    modelled = _Modelled(np.zeros(len(chosen)), variance=0.0, blur=0.0)
    if len(chosen) and rows.competed.any():
        modelled = _model_outcomes(evidence, bids, chosen, prices)
    if_rarely = gains * np.where(bids[chosen] < lowest, 0.0, modelled.probabilities)
    if_often = gains * np.where(bids[chosen] > highest, 1.0, modelled.probabilities)
    by_row[chosen] = np.minimum(if_rarely, if_often)
    unsupported = float(np.abs(if_often - if_rarely).sum() + tied[tied > 0].sum())

    # The error has three parts: the open rows' outcomes, the model's parameters, and its form.
    probabilities = modelled.probabilities
    of_outcomes = np.sum(gains**2 * probabilities * (1 - probabilities))
    # A short log can make the model sure of outcomes by chance, so a few may always be wrong.
    of_outcomes += _SURPRISES * np.sum(gains**2) / max(len(gains), 1)
    at_stake = np.abs(gains) @ np.where(rows.won[chosen], 1.0, probabilities)
    form = (_MISFIT * at_stake) ** 2 + modelled.blur**2
    margin = _NORMAL_95 * float(np.sqrt(of_outcomes + modelled.variance + form))

    logged = float(rows.logged_surplus.sum())
    estimate = float(by_row.sum())
    if evidence.is_empty:  # Only a gain that is certain can be claimed.
        estimate = min(estimate, logged)
    estimate = min(max(estimate, least), most)
    # The same sum, taken in another order, must not fall outside.
    slack = _ROUNDING * max(abs(least), abs(most))
    return Estimate(
        logged=logged,
        estimate=estimate,
        interval=(
            max(estimate - margin, least) - slack,
            min(estimate + unsupported + margin, most) + slack,
        ),
        bounds=(least - slack, most + slack),
        unsupported=unsupported,
        luck=_NORMAL_95 * math.sqrt(len(rows) * np.var(by_row - rows.logged_surplus) + of_outcomes),
        by_row=by_row,
        hidden_knowledge=evidence.hidden_knowledge,
    )


def _reach_beyond(evidence: Evidence) -> float:
    """Return how far beyond the jitter, as a share of the price, the model is still asked.

    The extremes of the jitter differ a little between the earlier rows and those held back.
    """
    if not evidence.jitter_counts:
        return 0.0
    return min(float(np.nanstd(evidence.jitter)) / 2, 0.1)


def _model_outcomes(evidence: Evidence, bids: Floats, chosen: Indices, prices: Floats) -> _Modelled:
    """Return the probability that each price wins its chosen row, by the model for that row."""
    rows = evidence.rows
    probabilities = np.empty(len(chosen))
    error = 0.0
    blur = 0.0
    for is_member, model in win_models(evidence, chosen, bids):
        own = chosen[is_member]
        gains = rows.values[own] - bids[own]
        part = _condition_on_outcomes(model, rows, own, prices[is_member], gains)
        probabilities[is_member] = part.probabilities
        # The models learn from the same rows, so their errors may all go the same way.
        error += math.sqrt(part.variance)
        blur += part.blur
    return _Modelled(probabilities, error**2, blur)


def _condition_on_outcomes(
    model: WinModel, rows: Rows, chosen: Indices, prices: Floats, gains: Floats
) -> _Modelled:
    """Return the probability that each price wins, given the outcome of its row's own bid.

    With F for the model and b for the own bid, that is F(price) / F(b) after a win, and
    (F(price) - F(b)) / (1 - F(b)) after a loss. The variance of Σ gain × probability comes from
    the model's posterior, by the delta method.
    """
    probabilities = np.empty(len(chosen))
    gradient = np.zeros(len(model.covariance))
    blur = 0.0
    competed = rows.competed
    for part in chunks(len(chosen)):
        own = chosen[part]
        won = rows.won[own]
        at_price = model.probabilities(own, prices[part])
        # A loss with no bid, or under the floor, says nothing of the rivals.
        at_bid = np.where(competed[own] | won, model.probabilities(own, rows.bids[own]), 0.0)
        after_win = at_price / np.where(won, at_bid, 1.0)
        after_loss = (at_price - at_bid) / (1 - at_bid)
        given = np.clip(np.where(won, after_win, after_loss), 0, 1)
        given[prices[part] < rows.lowest_hobs[own]] = 0.0
        probabilities[part] = given

        # These are the derivatives of `given` in the log-odds at the price and at the bid.
        by_price = np.where(won, given * (1 - at_price), (1 - given) * at_price)
        by_bid = -np.where(won, given * (1 - at_bid), (1 - given) * at_bid)
        gradient += model.gradient(own, prices[part], gains[part] * by_price)
        gradient += model.gradient(own, rows.bids[own], gains[part] * by_bid)

        above = model.probabilities(own, prices[part] * (1 + _BLUR))
        below = model.probabilities(own, prices[part] * (1 - _BLUR))
        blur += gains[part] @ (by_price * (logit(above) - logit(below))) / 2
    variance = max(float(gradient @ model.covariance @ gradient), 0.0)
    return _Modelled(probabilities, variance, float(blur))
