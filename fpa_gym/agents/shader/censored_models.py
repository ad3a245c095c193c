"""The censored models, which bid where HOBs are hidden.

There are nine models of the HOB's distribution. Eight are each a `distribution_tree` whose terms
are the value's four bins. Half of them model the price, and half its ratio to the value. They
differ in how fast they forget. Four of them also shift their whole distribution with the market:

    shift += shift rate × (the bid's win probability - won),  in octaves, where won is 0 or 1.

The ninth is a `win_curve`, which has one smooth shape and needs far fewer outcomes than a tree.
It always learns, but bids only while few outcomes are informative, that is, are wins or report
their HOB. Elsewhere the trees have enough to go on, and can follow shapes that the curve cannot.

A model's score is the discounted log likelihood of the wins and losses, under the win probabilities
that it forecast when the bids were made. If a bid was changed on its way out, or has no note, the
forecast is made when the outcome comes. To bid, one model is drawn with a probability proportional
to exp(score / 2), and it draws a bid near its best response, by `best_response.explore`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.log_scale import VALUE_BINS, LogScale, ValueBins, log_odds, octaves
from fpa_gym.agents.components.records import as_records, new_record, record_length
from fpa_gym.agents.shader import distribution_tree, win_curve
from fpa_gym.agents.shader.best_response import evaluate_bids, explore
from fpa_gym.agents.shader.distribution_tree import (
    CELL_END,
    LAST_POSITION,
    MEAN,
    TREE_CELLS,
    TreeScratch,
)
from fpa_gym.agents.shader.ratio_grid import (
    LOG_ODDS_STEP,
    LOWEST_LOG_ODDS,
    RATIO_PRIOR_LOGITS,
    UPPER_ODDS,
)
from fpa_gym.agents.shader.win_curve import WinCurve, no_offset
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear, largest, load
from fpa_gym.compiled.weights import sample_index, softmax_weights

_TREES = WIDTH
_CURVE = _TREES
"""The win curve's number among the models. The trees come before it."""
CENSORED_MODELS = _TREES + 1
# Each of these has an entry for each tree.
_IS_RATIO = (False, True, False, True, False, True, False, True)
_FORGETTING = (1e-6, 1e-6, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5, 1e-5)
_SHIFT_RATE = (0.0, 0.0, 0.0, 0.0, 0.005, 0.005, 0.02, 0.02)
_LARGEST_SHIFT = 8.0

_PRIOR_VARIANCES = (3.0, 0.2, 0.2, 0.2)
"""By tier, in logits squared. The bin of all values moves first, and narrower bins correct it."""

SCORE_RATE = 0.5
"""A weight is exp(rate × score). Bayes' rule has the rate 1, but rounds are not independent."""
_SCORE_MEMORY = 10_000
"""The outcomes over which a log likelihood's part in a score falls by a factor e."""
_LEAST_LIKELIHOOD = 0.001
"""Forecasts are drawn this far in from 0 and 1, so that one surprise costs a bounded amount."""

_RARE_SHARE, _LEAST_OUTCOMES = 0.1, 50
"""The curve may bid while the informative share is under a tenth, once 50 outcomes show that."""
_CURVE_HEAD_START = 10.0
"""Nats. A tree that forecasts no better than the curve bids worse, since it follows its noise."""
_DECISIVE_LEAD = 100.0
"""Nats. A longer lead would change no draw, and could overflow."""

_LOWEST_OCTAVE, _OCTAVE_STEP = -10.0, 16 / TREE_CELLS
"""A price model's cells are equal steps from 10 octaves below the origin to 6 above it."""
_UPPER_PRICES = 2.0 ** (_LOWEST_OCTAVE + _OCTAVE_STEP * np.arange(1, TREE_CELLS + 1))


class CensoredModels(NamedTuple):
    trees: Floats
    """(8, value bins, 2, 256): each `Tree`, with a row for each value bin."""
    curve: Sequence[WinCurve]
    """One record."""
    scores: Floats
    """(9,): each model's discounted log likelihood, in nats."""
    shifts: Floats
    """(8,): how far each tree's cells have moved up, in octaves of the price or of its odds."""
    outcome_count: Floats
    """(1,): the outcomes that `learn_outcome` has had since the last restart."""
    informative_share: Floats
    """(1,): the recent share of those outcomes that were a win, or reported their HOB."""
    weights: Floats
    """(9,): scratch for the models' weights."""
    scratch: Sequence[TreeScratch]
    """One record of scratch, for whichever tree is in use."""


def empty_censored_models() -> tuple[dict[str, Floats], CensoredModels]:
    """Return the tables to store, and their named view."""
    trees = np.zeros((_TREES, VALUE_BINS, 2, TREE_CELLS))
    # A price model's logits start at 0, which is uniform in octaves.
    trees[np.array(_IS_RATIO), 0, MEAN] = RATIO_PRIOR_LOGITS
    curve = np.zeros(record_length(WinCurve))
    standing = np.zeros((3, CENSORED_MODELS))
    scores, shifts, counters = standing
    models = CensoredModels(
        trees=trees,
        curve=as_records(curve, WinCurve),
        scores=scores,
        shifts=shifts[:_TREES],
        outcome_count=counters[:1],
        informative_share=counters[1:2],
        weights=np.zeros(CENSORED_MODELS),
        scratch=new_record(TreeScratch),
    )
    return {"trees": trees, "curve": curve, "standing": standing}, models


@lean_kernel
def restart(models: CensoredModels) -> None:
    """Forget everything, as is needed when the log scale has moved."""
    for model in range(_TREES):
        tree = models.trees[model]
        for value_bin in range(VALUE_BINS):
            distribution_tree.clear_row(tree, value_bin)
        if _IS_RATIO[model]:
            for fork in range(TREE_CELLS):
                tree[0, MEAN, fork] = RATIO_PRIOR_LOGITS[fork]
    clear(models.curve)
    clear(models.scores)
    clear(models.shifts)
    clear(models.outcome_count)
    clear(models.informative_share)


@inlined
def weigh_models(models: CensoredModels) -> float:
    """Fill `models.weights`, and return their sum."""
    weights = models.weights
    total_weight = softmax_weights(models.scores, 0, _TREES, SCORE_RATE, weights)
    weights[_CURVE] = 0.0
    if models.outcome_count[0] >= _LEAST_OUTCOMES and models.informative_share[0] < _RARE_SHARE:
        best_tree_score = largest(load(models.scores, 0))  # That tree has the weight 1.
        lead = min(models.scores[_CURVE] + _CURVE_HEAD_START - best_tree_score, _DECISIVE_LEAD)
        weights[_CURVE] = math.exp(SCORE_RATE * lead)
    return total_weight + weights[_CURVE]


@inlined
def draw_bid(
    models: CensoredModels,
    scale: LogScale,
    bins: ValueBins,
    value: float,
    tick: float,
    hidden_share: Floats,
    model_draw: float,
    bid_draw: float,
) -> float:
    """Pick a model by one uniform draw, and return the bid that it picks by the other."""
    total_weight = weigh_models(models)
    model, _ = sample_index(models.weights, CENSORED_MODELS, model_draw * total_weight)
    fill_bid_distribution(models, model, scale, bins, value, tick, hidden_share)
    scratch = models.scratch[0]
    cell, _ = sample_index(scratch.bid_probabilities, TREE_CELLS, bid_draw)
    return scratch.bids[cell]


@lean_kernel
def fill_bid_distribution(
    models: CensoredModels,
    model: int,
    scale: LogScale,
    bins: ValueBins,
    value: float,
    tick: float,
    hidden_share: Floats,
) -> None:
    """Fill the scratch's `bids` and `bid_probabilities` with how one model would bid."""
    scratch = models.scratch[0]
    if model == _CURVE:
        win_curve.fill_cells(models.curve[0], no_offset(), scale, value, scratch)
    else:
        _fill_tree_cells(models, model, scale, bins, value)
    best_cell = evaluate_bids(scratch, value, tick)
    explore(scratch, best_cell, value, models.outcome_count[0], hidden_share)


@inlined
def _fill_tree_cells(
    models: CensoredModels, model: int, scale: LogScale, bins: ValueBins, value: float
) -> None:
    """Fill the scratch with one tree's probabilities and bids, as `evaluate_bids` needs them."""
    scratch = models.scratch[0]
    distribution_tree.fill_node_probabilities(models.trees[model], _terms(bins), scratch)
    bids = scratch.bids
    if _IS_RATIO[model]:
        factor = 2.0 ** models.shifts[model]
        for cell in range(TREE_CELLS):
            odds = UPPER_ODDS[cell] * factor
            bids[cell] = value * (odds / (1 + odds))
    else:
        factor = 2.0 ** (models.shifts[model] + scale.origin)
        for cell in range(TREE_CELLS):
            bids[cell] = _UPPER_PRICES[cell] * factor


@lean_kernel
def forecast_win(
    models: CensoredModels,
    scale: LogScale,
    bins: ValueBins,
    value: float,
    bid: float,
    tick: float,
    forecasts: Floats,
) -> float:
    """Fill `forecasts` with each model's probability that `bid` wins, and return the mixture's."""
    for model in range(_TREES):
        position = _bid_position(scale, model, models.shifts[model], bid, value, tick)
        forecasts[model] = distribution_tree.probability_below(
            models.trees[model], _terms(bins), position, models.scratch[0]
        )
    forecasts[_CURVE] = win_curve.win_probability(models.curve[0], no_offset(), scale, value, bid)
    total_weight = weigh_models(models)
    mixed = 0.0
    for model in range(CENSORED_MODELS):
        mixed += models.weights[model] / total_weight * forecasts[model]
    return mixed


@inlined
def updated_score(score: float, forecast: float, won: bool) -> float:
    """Return a score after one more outcome, of a bid whose win probability was `forecast`."""
    likelihood = forecast if won else 1 - forecast
    likelihood = _LEAST_LIKELIHOOD + (1 - 2 * _LEAST_LIKELIHOOD) * likelihood
    return score + (math.log(likelihood) - score / _SCORE_MEMORY)


@lean_kernel
def learn_outcome(
    models: CensoredModels,
    scale: LogScale,
    bins: ValueBins,
    value: float,
    bid: float,
    won: bool,
    hob: float,
    tick: float,
    forecasts: Floats,
) -> None:
    """Score and teach all models. `hob` is NaN if hidden, and `forecasts` are for this bid."""
    scores, shifts, scratch = models.scores, models.shifts, models.scratch[0]
    terms = _terms(bins)
    models.outcome_count[0] += 1
    informative = 1.0 if won or not math.isnan(hob) else 0.0
    memory = min(models.outcome_count[0], _SCORE_MEMORY)
    models.informative_share[0] += (informative - models.informative_share[0]) / memory
    for model in range(CENSORED_MODELS):
        scores[model] = updated_score(scores[model], forecasts[model], won)
    win_curve.learn(models.curve[0], no_offset(), scale, value, bid, won)
    for model in range(_TREES):
        tree = models.trees[model]
        position = _bid_position(scale, model, shifts[model], bid, value, tick)
        if math.isnan(hob):
            win_probability = distribution_tree.learn_win_or_loss(
                tree, terms, position, won, _FORGETTING[model], scratch
            )
        else:  # The tree learns the HOB itself, below.
            win_probability = distribution_tree.probability_below(tree, terms, position, scratch)
        shift = shifts[model] + _SHIFT_RATE[model] * (win_probability - won)
        shifts[model] = min(max(shift, -_LARGEST_SHIFT), _LARGEST_SHIFT)
    if not math.isnan(hob):
        learn_hob(models, scale, bins, value, hob)


@lean_kernel
def learn_hob(
    models: CensoredModels, scale: LogScale, bins: ValueBins, value: float, hob: float
) -> None:
    """Update only the trees, with a reported HOB."""
    for model in range(_TREES):
        cell = int(_position(scale, model, models.shifts[model], hob, value))
        distribution_tree.learn_cell(models.trees[model], _terms(bins), cell, _FORGETTING[model])


@inlined
def _terms(bins: ValueBins) -> Terms:
    """Return a round's terms: the value's bin in each tier, each with the factor 1."""
    return Terms(bins, (1.0, 1.0, 1.0, 1.0), _PRIOR_VARIANCES)


@inlined
def _position(scale: LogScale, model: int, shift: float, price: float, value: float) -> float:
    """Return where a price lies among a model's cells."""
    if _IS_RATIO[model]:
        position = (log_odds(price, value) - shift - LOWEST_LOG_ODDS) / LOG_ODDS_STEP
    else:
        position = (octaves(scale, price) - shift - _LOWEST_OCTAVE) / _OCTAVE_STEP
    return min(max(position, 0.0), LAST_POSITION)


@inlined
def _bid_position(
    scale: LogScale, model: int, shift: float, bid: float, value: float, tick: float
) -> float:
    """Return a bid's position. A cell's highest tick beats all its HOBs, and so lies at its end."""
    position = _position(scale, model, shift, bid, value)
    if tick and int(_position(scale, model, shift, bid + tick, value)) > position:
        return int(position) + CELL_END
    return position
