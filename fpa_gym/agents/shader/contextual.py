"""One round of `shader` with features. Read `kernels.py` first.

The feature-free `shader` still chooses a bid and learns from every outcome. This page decides
whether to make that bid, or the bid of one of the four `feature_models`. It weighs eight
candidates, one block of lanes: the four models, and four copies of the feature-free bid, which so
starts with half of the weight. How it weighs them depends on the route of the feature-free bid.

1. On the histogram route, by reward. In each band of values, AdaHedge draws one candidate's best
   response, on rewards as shares of the value. A second AdaHedge then chooses between that bid and
   the feature-free bid, on rewards in money. It bounds what features can cost under full feedback.
2. On the censored route, by forecast, since a hidden HOB does not show what other bids would have
   earned. A candidate is drawn by how well it has forecast wins, as the censored models are, and a
   feature model then explores as they do. No hedge bounds the cost of features on this route.

`keys` and `numbers` are a round's `FeatureKeys`. The other arguments are as in `kernels.py`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.components.adahedge import (
    Hedge,
    Mixer,
    nearest_trained,
    start_from_neighbour,
    update_hedge,
    update_mixer,
    weigh_hedge,
    weigh_mixer,
)
from fpa_gym.agents.components.feature_terms import hash_pair
from fpa_gym.agents.components.log_scale import BANDS, LogScale, band_of, value_bins
from fpa_gym.agents.components.records import Record, as_records, record_length
from fpa_gym.agents.shader import feature_models, kernels, pending_bids, sew_fallback
from fpa_gym.agents.shader.censored_models import SCORE_RATE, updated_score
from fpa_gym.agents.shader.feature_models import FEATURE_MODELS, FeatureModels, acting_model
from fpa_gym.agents.shader.feedback_statistics import censored_probability, price_to_beat
from fpa_gym.agents.shader.pending_bids import PendingBids
from fpa_gym.agents.shader.state import ShaderState
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, clear, lane, load, spread, store
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.compiled.weights import capped_reward, pick, weigh

_CANDIDATES = WIDTH
_FEATURE_FREE = FEATURE_MODELS
"""The first of the candidates that stand for the feature-free bid."""
_FEATURE_FREE_HANDICAP = 4.0
"""The mixer holds the feature-free bid already, so in the hedge it starts with the weight 2^-4."""
_CENSORED_ROUTE = -1.0
"""What a note has for its band if its bid took the censored route."""
_CANDIDATE_DRAW, _HEDGE_DRAW = 1, 2
"""The two further draws that `_derived_draw` makes of a round's one."""


class RewardNote(Record):
    """What was proposed for one bid on the histogram route. Amounts are in money."""

    candidate_bids: Annotated[Floats, _CANDIDATES]
    """Each candidate's bid."""
    mixer_bid: float
    """The bid of the candidate that the mixer drew."""
    mixer_probability: float
    """The probability with which the hedge took `mixer_bid`, and not the feature-free bid."""
    band: float
    """The band whose mixer and hedge chose, or `_CENSORED_ROUTE` if this is a `ForecastNote`."""


class ForecastNote(Record):
    """What was forecast for one bid on the censored route. It is stored in a `RewardNote`'s row."""

    win_forecasts: Annotated[Floats, _CANDIDATES]
    """Each candidate's probability that the bid wins."""


class Units(Record):
    origin: float
    """The origin of the log scale on which the feature models have learned."""
    hedge_unit: float
    """The amount of money that the hedges count as 1: the first value learned from, or 0 before."""


class ContextualState(NamedTuple):
    feature_models: FeatureModels
    """The four models of the HOB given the features."""
    mixers: Sequence[Mixer]
    """(bands,): AdaHedge over the candidates, on rewards as shares of the value."""
    hedges: Sequence[Hedge]
    """(bands,): AdaHedge between the mixer's bid, which is first, and the feature-free bid."""
    forecast_scores: Floats
    """(8,): each candidate's discounted log likelihood of wins and losses, in nats."""
    units: Sequence[Units]
    """One record."""
    pending_bids: PendingBids
    """This page's notes. The feature-free `shader` keeps its own."""
    reward_note: Sequence[RewardNote]
    """One record: a named view of `pending_bids.note`."""
    forecast_note: Sequence[ForecastNote]
    """One record: the view of the same note that holds on the censored route."""
    weights: Floats
    """(8,): scratch for the candidates' weights."""
    rewards: Floats
    """(8,): scratch for the candidates' rewards, as shares of the value."""


def empty_contextual_state(categories: int, outstanding: int) -> tuple[Tables, ContextualState]:
    """Return the tables to store, and their named view."""
    model_tables, models = feature_models.empty_feature_models(categories)
    pending_tables, pending = pending_bids.empty_pending_bids(
        outstanding, record_length(RewardNote)
    )
    tables: Tables = {
        "mixers": np.zeros((BANDS, _CANDIDATES + WIDTH)),
        "hedges": np.zeros((BANDS, record_length(Hedge))),
        "scores": np.zeros(_CANDIDATES),
        "units": np.zeros(record_length(Units)),
    }
    state = ContextualState(
        feature_models=models,
        mixers=as_records(tables["mixers"], Mixer),
        hedges=as_records(tables["hedges"], Hedge),
        forecast_scores=tables["scores"],
        units=as_records(tables["units"], Units),
        pending_bids=pending,
        reward_note=as_records(pending.note, RewardNote),
        forecast_note=as_records(pending.note[:_CANDIDATES], ForecastNote),
        weights=np.zeros(_CANDIDATES),
        rewards=np.zeros(_CANDIDATES),
    )
    return model_tables | pending_tables | tables, state


@lean_kernel
def draw_bid(
    state: ContextualState,
    shader: ShaderState,
    keys: Indices,
    numbers: Floats,
    value: float,
    draw: float,
    tick: float,
) -> float:
    """Return a bid, and keep it as pending both here and in the feature-free `shader`."""
    models, scale, feedback = state.feature_models, shader.log_scale[0], shader.feedback_statistics
    if value == 0.0 or not _has_learned_on(state.units[0], scale):
        return kernels.draw_bid(shader, value, draw, tick)
    feature_free_bid = kernels.choose_bid(shader, value, draw, tick)
    feature_models.set_round(models, scale, value, keys, numbers, False)

    if kernels.route_draw(draw) < censored_probability(feedback):
        # With features, `Shader` always passes a state that has the censored models.
        outcome_count = shader.censored_models.outcome_count[0]  # type: ignore[union-attr]
        bid = _bid_by_forecast(
            state, value, feature_free_bid, draw, tick, outcome_count, feedback.hidden_share
        )
        feature_free_forecast = kernels.add_pending_bid(shader, value, bid, tick)
        forecasts = state.forecast_note[0].win_forecasts
        store(forecasts, 0, spread(feature_free_forecast))
        for model in range(FEATURE_MODELS):
            acting = acting_model(models.anchors, model)
            forecasts[model] = feature_models.forecast_win(models, acting, bid, tick)
        state.reward_note[0].band = _CENSORED_ROUTE
    else:
        band = band_of(value_bins(scale, value))
        bid = _bid_by_reward(state, band, value, feature_free_bid, draw, tick)
        kernels.add_pending_bid(shader, value, bid, tick)
    pending_bids.add(state.pending_bids, value, bid, tick)
    return bid


@lean_kernel
def _bid_by_reward(
    state: ContextualState,
    band: int,
    value: float,
    feature_free_bid: float,
    draw: float,
    tick: float,
) -> float:
    """Return the bid on the histogram route, and fill the `RewardNote`."""
    models, note = state.feature_models, state.reward_note[0]
    bids = note.candidate_bids
    store(bids, 0, spread(feature_free_bid))
    # Going backwards, the regression model's bid is there when the hint model needs a stand-in.
    for model in range(FEATURE_MODELS - 1, -1, -1):
        acting = acting_model(models.anchors, model)
        if acting == model:
            bids[model] = feature_models.best_bid(models, model, value, tick)
        else:
            bids[model] = bids[acting]

    weigh_mixer(state.mixers[nearest_trained(state.mixers, band)], state.weights)
    candidate, _ = pick(state.weights, _CANDIDATES, _derived_draw(draw, _CANDIDATE_DRAW))
    mixer_probability, _ = weigh_hedge(state.hedges[band], _FEATURE_FREE_HANDICAP)
    note.mixer_bid = bids[candidate]
    note.mixer_probability = lane(mixer_probability, 0)
    note.band = band
    if _derived_draw(draw, _HEDGE_DRAW) < note.mixer_probability:
        return note.mixer_bid
    return feature_free_bid


@inlined
def _bid_by_forecast(
    state: ContextualState,
    value: float,
    feature_free_bid: float,
    draw: float,
    tick: float,
    outcome_count: float,
    hidden_share: Floats,
) -> float:
    """Return the bid on the censored route. The last two arguments set how far it explores."""
    models = state.feature_models
    total_weight = weigh(state.forecast_scores, 0, _CANDIDATES, SCORE_RATE, state.weights)
    target = _derived_draw(draw, _CANDIDATE_DRAW) * total_weight
    candidate, _ = pick(state.weights, _CANDIDATES, target)
    if candidate >= _FEATURE_FREE:
        return feature_free_bid
    model = acting_model(models.anchors, candidate)
    return feature_models.draw_exploring_bid(
        models, model, value, tick, outcome_count, hidden_share, draw
    )


@lean_kernel
def learn(
    state: ContextualState,
    shader: ShaderState,
    keys: Indices,
    numbers: Floats,
    value: float,
    bid: float,
    won: bool,
    hob: float,
    tick: float,
) -> None:
    """Teach the feature-free `shader`, score the candidates, and teach the feature models."""
    if value == 0.0:
        return
    models, scores, units = state.feature_models, state.forecast_scores, state.units[0]
    scale, feedback = shader.log_scale[0], shader.feedback_statistics
    was_pending = pending_bids.take(state.pending_bids, value, bid, tick)
    is_sampled = kernels.learn(shader, value, bid, won, hob, tick)

    if not _has_learned_on(units, scale):  # The mixers and hedges keep what they have learned.
        feature_models.restart(models)
        clear(scores)
        units.origin = scale.origin
        if units.hedge_unit == 0:
            units.hedge_unit = value

    if was_pending:
        took_censored_route = state.reward_note[0].band == _CENSORED_ROUTE
        if took_censored_route:
            forecasts = state.forecast_note[0].win_forecasts
            for candidate in range(_CANDIDATES):
                scores[candidate] = updated_score(scores[candidate], forecasts[candidate], won)
        elif is_sampled and hob < value:
            _score_by_reward(state, value, hob)
    else:  # Nothing can be scored. The bid counts as censored if that route is in use at all.
        took_censored_route = censored_probability(feedback) > 0

    # As for the censored models, a bid on the histogram route teaches only a sampled HOB.
    if took_censored_route or is_sampled:
        feature_models.set_round(models, scale, value, keys, numbers, True)
        if math.isnan(hob):
            feature_models.learn_win_or_loss(models, scale, bid, won, tick)
        else:
            feature_models.learn_hob(models, scale, value, price_to_beat(feedback, hob, tick))


@lean_kernel
def _score_by_reward(state: ContextualState, value: float, hob: float) -> None:
    """Update a band's mixer and hedge with what the bids in the `RewardNote` would have earned."""
    note, unit = state.reward_note[0], state.units[0].hedge_unit
    band = min(max(int(note.band), 0), BANDS - 1)  # It may come from a damaged checkpoint.
    rewards = capped_reward(load(note.candidate_bids, 0), value, hob)
    start_from_neighbour(state.mixers, band)
    store(state.rewards, 0, rewards / value)
    update_mixer(state.mixers[band], state.rewards, state.weights)

    mixer_reward = capped_reward(spread(note.mixer_bid), value, hob) / unit
    feature_free_reward = spread(lane(rewards, _FEATURE_FREE)) / unit
    probability = spread(note.mixer_probability)
    update_hedge(
        state.hedges[band], _FEATURE_FREE_HANDICAP, probability, mixer_reward, feature_free_reward
    )


@lean_kernel
def play(
    state: ContextualState,
    shader: ShaderState,
    keys: Indices,
    numbers: Floats,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    disclosures: Disclosures,
    tick: float,
    bids: Floats,
) -> None:
    """Bid and learn in each round in turn, and fill `bids`. The features have a row a round."""
    for now in range(len(values)):
        value, hob = values[now], hobs[now]
        sew_fallback.prefetch_round(shader.sew_fallback, value, hob)
        bids[now] = bid = draw_bid(state, shader, keys[now], numbers[now], value, draws[now], tick)
        won = wins(bid, hob)
        reported = reported_hob(hob, won, disclosures[now])
        learn(state, shader, keys[now], numbers[now], value, bid, won, reported, tick)


@inlined
def _has_learned_on(units: Units, scale: LogScale) -> bool:
    """Return whether the feature models have learned anything since the log scale last moved."""
    return units.hedge_unit > 0 and units.origin == scale.origin


@inlined
def _derived_draw(draw: float, which: int) -> float:
    """Return another uniform draw on [0, 1), from 52 bits of a hash of `draw` and `which`."""
    bits = hash_pair(np.float64(draw).view(np.int64), which)
    return (bits >> 11 & 2**52 - 1) / 2.0**52
