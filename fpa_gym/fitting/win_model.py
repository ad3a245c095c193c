"""The probability that a price wins a row, which is the distribution function of the row's HOB."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Flags, Floats, Indices
from fpa_gym.fitting import trees
from fpa_gym.fitting.evidence import Evidence
from fpa_gym.fitting.rows import sample
from fpa_gym.fitting.splines import (
    Axis,
    Inputs,
    JumpingTerm,
    SmoothTerm,
    SplineClassifier,
    Term,
    quantile_knots,
)

_MOST_ROWS = 200_000
_TINY = 1e-300
_NEAR_TARGET = np.array([-0.8, -0.4, -0.2, -0.1, -0.04, 0.0, 0.04, 0.1, 0.2, 0.4, 0.8])
"""Knots in the logarithm of a price over the bid that is being judged."""


class _Trials(NamedTuple):
    """Prices of which it is known whether they would have won their row."""

    rows: Indices
    prices: Floats
    wins: Floats
    weights: Floats


class WinModel:
    """A model of winning, given the price and a row's value, time, planned bid and features.

    It can be trusted only within the evidence's range of prices.

    Args:
        evidence: The rows to learn from, of which at least one competed.
        targets: For each row, a bid that is to be judged. The model then has a term for the
            distance from that bid, so that it fits the outcomes closest to it.
    """

    def __init__(self, evidence: Evidence, targets: Floats | None = None) -> None:
        rows = evidence.rows
        self._log_values = _log(rows.values)
        self._times = (rows.positions - rows.positions[0]) / max(np.ptp(rows.positions), 1)
        self._log_planned = None if rows.planned is None else _log(rows.planned)
        if evidence.bids_follow_features and evidence.jitter_counts:
            # The trees catch only a part of what moves both the bids and the HOBs, and the rest
            # would flatten the win rate. So rows are compared at the same usual bid.
            self._log_planned = _log(evidence.usual_bids)
        self._log_targets = None if targets is None else _log(targets)
        self._scores = None
        if trees.has_context(rows):
            competed = rows.competed
            typical_share = np.median(rows.bids[competed] / rows.values[competed])
            self._scores = trees.win_scores(rows, typical_share * rows.values)

        trials = _find_trials(evidence, targets)
        inputs = self._inputs(trials.rows, trials.prices)
        terms = _make_terms(inputs, importance=np.sqrt(rows.values[trials.rows]))
        if targets is not None and (evidence.shows_lower_bids or evidence.shows_higher_bids):
            # A table learned from reported HOBs often bids exactly at a common one.
            terms.append(Term(Axis("over target", np.array([-1e-3, 0.0])), variance=0.01))
        self._classifier = SplineClassifier(terms, inputs, trials.wins, trials.weights)

    @property
    def covariance(self) -> Floats:
        """The posterior covariance of the model's parameters."""
        return self._classifier.covariance

    def probabilities(self, chosen: Indices, prices: Floats) -> Floats:
        """Return the probability that each price wins its row, whatever that row's outcome was."""
        return self._classifier.probabilities(self._inputs(chosen, prices))

    def gradient(self, chosen: Indices, prices: Floats, factors: Floats) -> Floats:
        """Return the gradient in the parameters of Σ factor × the log-odds that the price wins."""
        return self._classifier.gradient(self._inputs(chosen, prices), factors)

    def _inputs(self, chosen: Indices, prices: Floats) -> Inputs:
        log_prices = _log(prices)
        log_values = self._log_values[chosen]
        inputs = {
            "price": log_prices,
            "value": log_values,
            "share": log_prices - log_values,
            "time": self._times[chosen],
        }
        if self._log_planned is not None:
            inputs["over planned"] = log_prices - self._log_planned[chosen]
            inputs["planned share"] = self._log_planned[chosen] - log_values
        if self._scores is not None:
            inputs["score"] = self._scores[chosen]
        if self._log_targets is not None:
            inputs["over target"] = log_prices - self._log_targets[chosen]
        return inputs


def win_models(
    evidence: Evidence, chosen: Indices, targets: Floats | None = None
) -> Iterator[tuple[Flags, WinModel]]:
    """Split the chosen rows, whose HOBs are unknown, and yield each part with the model for it.

    If only some wins have a HOB, the others need not be like them. Their model is of the event
    "won, and no HOB was reported", which is the win rate of their own kind up to a factor that
    cancels once the row's outcome is given. The same goes for losses.
    """
    rows = evidence.rows
    is_left = np.ones(len(chosen), bool)
    for won in (True, False):
        is_member = (rows.competed & (rows.won == won))[chosen]
        if is_member.any() and rows.is_partly_reported(won):
            recounted = replace(rows, won=np.where(rows.has_hob, not won, rows.won))
            own = replace(evidence, rows=recounted, reported_on_wins=0.0, reported_on_losses=0.0)
            yield is_member, WinModel(own, targets)
            is_left &= ~is_member
    if is_left.any():
        yield is_left, WinModel(evidence, targets)


def _find_trials(evidence: Evidence, targets: Floats | None) -> _Trials:
    """Return each row's own bid, and where HOBs are reported, a second price with a known outcome.

    HOBs on wins show the outcome of every lower price, in won and lost rows alike, and HOBs on
    losses that of every higher price. A higher price surely wins a won row too, but to count it
    there alone would inflate the win rate.
    """
    rows = evidence.rows
    chosen = np.flatnonzero(rows.competed)
    chosen = chosen[sample(len(chosen), _MOST_ROWS)]
    chosen = chosen[np.argsort(rows.values[chosen], kind="stable")]
    bids = rows.bids[chosen]
    won = rows.won[chosen]
    has_hob = rows.has_hob[chosen]
    hobs = rows.highest_hobs[chosen]

    # The second price is the HOB or bid of the row that is next in value: a price that matters
    # for such a row, and yet is independent of this row's outcome.
    prices = np.roll(np.where(has_hob, hobs, bids), 1)
    on_wins = evidence.reported_on_wins if evidence.shows_lower_bids else 0.0
    on_losses = evidence.reported_on_losses if evidence.shows_higher_bids else 0.0
    if targets is not None:  # The bid that is being judged is the best second price.
        shows_target = np.where(targets[chosen] < bids, on_wins, on_losses) > 0
        prices = np.where(shows_target, targets[chosen], prices)
    is_lower = prices < bids
    reported_share = np.where(is_lower, on_wins, on_losses)
    needs_hob = is_lower == won
    is_known = (reported_share > 0) & (prices > 0) & (has_hob | ~needs_hob)
    if rows.floors is not None:
        is_known &= prices >= rows.floors[chosen]
    # If a few of the rows that need a HOB lack it, the other rows are thinned to match.
    weights = np.where(needs_hob, 1.0, reported_share)

    # Two trials of one row are not independent, so each counts as a half.
    row_weight = 0.5 if is_known.any() else 1.0
    return _Trials(
        rows=np.concatenate([chosen, chosen[is_known]]),
        prices=np.concatenate([bids, prices[is_known]]),
        wins=np.concatenate([won, (prices >= hobs)[is_known]]).astype(float),
        weights=row_weight * np.concatenate([np.ones(len(chosen)), weights[is_known]]),
    )


def _make_terms(inputs: Inputs, importance: Floats) -> list[Term]:
    """Return the model's terms, with knots closest together where trials are many and important."""
    some = sample(len(importance), 20_000)

    def axis(name: str, count: int) -> Axis:
        return Axis(name, quantile_knots(inputs[name][some], count, importance[some]))

    def line(name: str) -> Term:
        ends = Axis(name, quantile_knots(inputs[name], 2))
        return Term(ends, variance=(3 + 2 * np.ptp(ends.knots)) ** 2)

    # HOBs gather at round prices in some markets, and at shares of the value in others.
    fine = int(np.clip(len(importance) // 150, 8, 160))
    terms = [
        line("price"),
        line("value"),
        JumpingTerm(axis("price", fine)),
        JumpingTerm(axis("share", max(fine // 3, 8))),
        SmoothTerm(axis("value", 12), axis("price", 12), lengths=(2.0, 1.5)),
        SmoothTerm(axis("time", 10), axis("price", 5), lengths=(0.3, 1.5)),
    ]
    if "over planned" in inputs:
        terms.append(SmoothTerm(axis("over planned", 10), axis("value", 5), lengths=(0.5, 2.0)))
        terms.append(SmoothTerm(axis("planned share", 10), axis("value", 6), lengths=(1.0, 2.0)))
    if "score" in inputs:
        terms.append(SmoothTerm(axis("score", 10), axis("share", 8), lengths=(4.0, 1.5)))
    if "over target" in inputs:
        terms.append(SmoothTerm(Axis("over target", _NEAR_TARGET), lengths=[0.2], variance=0.04))
    return terms


def _log(amounts: Floats) -> Floats:
    return np.log(np.maximum(amounts, _TINY))
