"""The feature models: five models of the HOB's distribution given a round's features.

Four are each a `distribution_tree` over the round's indicator terms (`components.feature_terms`).
They differ in their anchor, the amount that they measure the HOB against:

- the price model: the origin of the log scale;
- the ratio model: the value;
- the hint model: the feature `hint`, which is the user's own estimate of the HOB;
- the regression model: the HOB that `components.log_hob_regression` predicts from all terms.

The last two expect the HOB near their anchor, so their cells are finest there.

The fifth is a `win_curve` over all terms. It learns the wins and losses of all bids on the censored
route, and bids only as an arm of the `reward_trial`.

`set_round` finds a round's terms and anchors. The other functions refer to the round last set.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.components import feature_terms, log_hob_regression
from fpa_gym.agents.components.feature_terms import TermIndex, all_terms, indicator_terms
from fpa_gym.agents.components.histograms import TOP_RENEWAL, CellTops
from fpa_gym.agents.components.log_hob_regression import Coefficients, Regression
from fpa_gym.agents.components.log_scale import LogScale, log_odds
from fpa_gym.agents.components.records import as_records, new_record, record_length
from fpa_gym.agents.shader import distribution_tree, win_curve
from fpa_gym.agents.shader.best_response import evaluate_bids, explore, promising_cells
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
    UPPER_RATIOS,
)
from fpa_gym.agents.shader.win_curve import TermCoefficient, WinCurve
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, aligned_zeros, clear
from fpa_gym.compiled.weights import sample_index

FEATURE_TREES = 4
_PRICE_MODEL, _RATIO_MODEL, _HINT_MODEL, _REGRESSION_MODEL = range(FEATURE_TREES)
CURVE_MODEL = FEATURE_TREES
"""The win curve's number among the models. The trees come before it."""

_PADDED_FORKS = TREE_CELLS + WIDTH
"""With a power of two, the same fork of all rows would compete for one set of the CPU's cache."""
BYTES_PER_CATEGORY = 8 * (FEATURE_TREES * 2 * _PADDED_FORKS + 10)
_FORGETTING = 1e-6
_NORMAL_NOISE = True
"""The regression's noise is normal, and not logistic."""

_LOWEST_OCTAVE, _OCTAVE_STEP = -7.0, 8 / TREE_CELLS
"""The price model's cells are equal steps from 7 octaves below the origin to 1 above it."""
_FINE_OCTAVES, _STRETCH = 0.04, 22.0
"""In the hint and regression models, x octaves from the anchor lie 22 asinh(x / 0.04) cells from
the middle. So cells are 0.13% wide at the anchor, and reach 6.7 octaves to either side."""


def _upper_edges() -> Floats:
    """Return each model's upper edge of each cell, as a multiple of the model's anchor."""
    positions = np.arange(1, TREE_CELLS + 1)
    prices = 2.0 ** (_LOWEST_OCTAVE + _OCTAVE_STEP * positions)
    near_anchor = 2.0 ** (_FINE_OCTAVES * np.sinh((positions - TREE_CELLS / 2) / _STRETCH))
    return np.array([prices, UPPER_RATIOS, near_anchor, near_anchor])


_UPPER_EDGES = _upper_edges()


class FeatureModels(NamedTuple):
    term_index: TermIndex
    """Which row each term has, and the terms of the round last set."""
    trees: Floats
    """(4 models, rows, 2, 264): each model's `Tree`."""
    regression: Regression
    """(rows,): the regression that gives the regression model its anchor."""
    curve: Sequence[WinCurve]
    """One record."""
    curve_terms: Sequence[TermCoefficient]
    """(rows,): each term's part in the curve's offset."""
    price_tops: Sequence[CellTops]
    """One record: the highest HOB lately seen in each cell of the price model, in money."""
    anchors: Floats
    """(4,): each model's anchor in the round last set, in money. The hint's is 0 without one."""
    scratch: Sequence[TreeScratch]
    """One record of scratch, for whichever tree is in use."""


def empty_feature_models(categories: int) -> tuple[dict[str, NDArray[Any]], FeatureModels]:
    """Return the tables to store, and their named view. They need a `restart` before use."""
    tables, term_index = feature_terms.empty_term_index(categories)
    rows = feature_terms.row_count(categories)
    shape = FEATURE_TREES, rows, 2, _PADDED_FORKS
    trees = aligned_zeros(math.prod(shape)).reshape(shape)
    regression = log_hob_regression.empty_table(rows)
    curve = np.zeros(record_length(WinCurve))
    curve_terms = np.zeros((rows, record_length(TermCoefficient)))
    tops = np.zeros((3, TREE_CELLS))
    models = FeatureModels(
        term_index=term_index,
        trees=trees,
        regression=as_records(regression, Coefficients),
        curve=as_records(curve, WinCurve),
        curve_terms=as_records(curve_terms, TermCoefficient),
        price_tops=as_records(tops.reshape(-1), CellTops),
        anchors=np.zeros(FEATURE_TREES),
        scratch=new_record(TreeScratch),
    )
    tables |= {"curve": curve, "curve_terms": curve_terms}
    return tables | {"trees": trees, "law": regression, "tops": tops}, models


@lean_kernel
def restart(models: FeatureModels) -> None:
    """Free all rows, and reset the intercept's. The others are cleared when a term takes them."""
    clear(models.term_index.owners)
    clear(models.regression[:1])
    clear(models.curve)
    clear(models.price_tops)
    for model in range(FEATURE_TREES):
        clear(models.trees[model, 0])
    for fork in range(TREE_CELLS):
        models.trees[_RATIO_MODEL, 0, MEAN, fork] = RATIO_PRIOR_LOGITS[fork]


@lean_kernel
def set_round(
    models: FeatureModels,
    scale: LogScale,
    value: float,
    keys: Indices,
    numbers: Floats,
    learning: bool,
) -> None:
    """Find a round's terms and anchors. Only when `learning` do new terms take rows."""
    hint = feature_terms.find_terms(models.term_index, scale, value, keys, numbers, learning)
    found = models.term_index.found[0]
    for at in range(found.start, found.stop):
        if found.is_new[at]:
            row = found.rows[at]
            clear(models.regression[row : row + 1])
            clear(models.curve_terms[row : row + 1])
            for model in range(FEATURE_TREES):
                distribution_tree.clear_row(models.trees[model], row)
    centre, _ = log_hob_regression.centre_and_width(models.regression, all_terms(found))
    anchors = models.anchors
    anchors[_PRICE_MODEL] = 2.0**scale.origin
    anchors[_RATIO_MODEL] = value
    anchors[_HINT_MODEL] = hint
    anchors[_REGRESSION_MODEL] = 2.0 ** (scale.origin + centre)


@inlined
def acting_model(anchors: Floats, model: int) -> int:
    """Return `model`, or the regression model in place of a hint model that has no hint."""
    if model == _HINT_MODEL and anchors[_HINT_MODEL] == 0:
        return _REGRESSION_MODEL
    return model


@lean_kernel
def best_bid(models: FeatureModels, model: int, value: float, tick: float) -> float:
    """Return the bid with the highest expected reward under one model, or 0 if none earns.

    A cell of the price model stands for the highest HOB lately seen in it, as a histogram's does.
    """
    scratch, tops = models.scratch[0], models.price_tops[0]
    anchor, edges = models.anchors[model], _UPPER_EDGES[model]
    terms = indicator_terms(models.term_index.found[0])
    first, last = promising_cells(models.trees[model], terms, edges, value / anchor, scratch)
    best_bid = best_reward = 0.0
    for cell in range(first, last + 1):
        has_top = model == _PRICE_MODEL and tops.hits[cell] > 0
        bid = tops.top[cell] if has_top else edges[cell] * anchor
        if tick:  # The 1e-6 keeps a price that lies on a tick from falling to the one below.
            bid = np.floor(bid / tick + 1e-6) * tick
        reward = (value - bid) * scratch.cdf[cell + 1]
        if reward > best_reward:
            best_bid, best_reward = bid, reward
    return best_bid


@lean_kernel
def draw_exploring_bid(
    models: FeatureModels,
    model: int,
    scale: LogScale,
    value: float,
    tick: float,
    outcome_count: float,
    hidden_share: Floats,
    draw: float,
) -> float:
    """Return a bid drawn near one model's best response, by `best_response.explore`."""
    scratch, found = models.scratch[0], models.term_index.found[0]
    bids = scratch.bids
    if model == CURVE_MODEL:
        offset = win_curve.offset_of(models.curve_terms, all_terms(found))
        win_curve.fill_cells(models.curve[0], offset, scale, value, scratch)
    else:
        terms, anchor = indicator_terms(found), models.anchors[model]
        distribution_tree.fill_node_probabilities(models.trees[model], terms, scratch)
        for cell in range(TREE_CELLS):
            bids[cell] = _UPPER_EDGES[model, cell] * anchor
    best_cell = evaluate_bids(scratch, value, tick)
    explore(scratch, best_cell, value, outcome_count, hidden_share)
    cell, _ = sample_index(scratch.bid_probabilities, TREE_CELLS, draw)
    return bids[cell]


@lean_kernel
def curve_forecast(models: FeatureModels, scale: LogScale, value: float, bid: float) -> float:
    """Return the win curve's probability that `bid` wins."""
    offset = win_curve.offset_of(models.curve_terms, all_terms(models.term_index.found[0]))
    return win_curve.win_probability(models.curve[0], offset, scale, value, bid)


@lean_kernel
def forecast_win(models: FeatureModels, model: int, bid: float, tick: float) -> float:
    """Return one tree's probability that `bid` wins."""
    terms = indicator_terms(models.term_index.found[0])
    position = _bid_position(model, models.anchors[model], bid, tick)
    return distribution_tree.probability_below(
        models.trees[model], terms, position, models.scratch[0]
    )


@lean_kernel
def teach_curve(
    models: FeatureModels, scale: LogScale, value: float, bid: float, won: bool
) -> None:
    """Teach the win curve an outcome. It has no use for a HOB."""
    terms = all_terms(models.term_index.found[0])
    offset = win_curve.offset_of(models.curve_terms, terms)
    step, information = win_curve.learn(models.curve[0], offset, scale, value, bid, won)
    win_curve.learn_terms(models.curve_terms, terms, step, information)


@lean_kernel
def learn_win_or_loss(
    models: FeatureModels, scale: LogScale, bid: float, won: bool, tick: float
) -> None:
    """Teach the trees and the regression an outcome whose HOB is hidden."""
    found, anchors = models.term_index.found[0], models.anchors
    terms = indicator_terms(found)
    for model in range(FEATURE_TREES):
        if acting_model(anchors, model) == model:
            position = _bid_position(model, anchors[model], bid, tick)
            distribution_tree.learn_win_or_loss(
                models.trees[model], terms, position, won, _FORGETTING, models.scratch[0]
            )
    log_hob_regression.learn_win_or_loss(
        models.regression, all_terms(found), scale, bid, won, _NORMAL_NOISE
    )


@lean_kernel
def learn_hob(models: FeatureModels, scale: LogScale, value: float, hob: float) -> None:
    """Teach the trees, the regression and the price model's tops a reported HOB."""
    found, anchors = models.term_index.found[0], models.anchors
    terms = indicator_terms(found)
    for model in range(FEATURE_TREES):
        if acting_model(anchors, model) == model:
            cell = int(_position(model, anchors[model], hob))
            distribution_tree.learn_cell(models.trees[model], terms, cell, _FORGETTING)
    log_hob_regression.learn_hob(
        models.regression, all_terms(found), scale, value, hob, _NORMAL_NOISE
    )

    cell = int(_position(_PRICE_MODEL, anchors[_PRICE_MODEL], hob))
    tops = models.price_tops[0]
    top, next_top, hits = tops.top, tops.next_top, tops.hits
    top[cell] = max(top[cell], hob)
    next_top[cell] = max(next_top[cell], hob)
    hits[cell] += 1
    if hits[cell] % TOP_RENEWAL == 0:
        top[cell] = next_top[cell]
        next_top[cell] = 0.0


@inlined
def _position(model: int, anchor: float, price: float) -> float:
    """Return where a price lies among a model's cells."""
    if model == _RATIO_MODEL:
        position = (log_odds(price, anchor) - LOWEST_LOG_ODDS) / LOG_ODDS_STEP
    elif model == _PRICE_MODEL:
        position = (math.log2(price / anchor) - _LOWEST_OCTAVE) / _OCTAVE_STEP
    else:
        position = TREE_CELLS / 2 + _STRETCH * math.asinh(math.log2(price / anchor) / _FINE_OCTAVES)
    return min(position, LAST_POSITION) if position > 0 else 0.0  # NaN becomes 0 too.


@inlined
def _bid_position(model: int, anchor: float, bid: float, tick: float) -> float:
    """Return a bid's position. A cell's highest tick beats all its HOBs, and so lies at its end."""
    position = _position(model, anchor, bid)
    if tick and int(_position(model, anchor, bid + tick)) > position:
        return int(position) + CELL_END
    return position
