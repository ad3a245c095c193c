"""One round of `shader` with features. Read `kernels.py` first.

The feature-free `shader` still chooses a bid and learns from every outcome. This page decides
whether to make that bid, or the bid of one of the `feature_models`. It weighs eight candidates, one
block of lanes: the four trees, and four copies of the feature-free bid, which so starts with half
of the weight. How it weighs them depends on the route of the feature-free bid.

1. On the histogram route, by reward. In each band of values, AdaHedge draws one candidate's best
   response, on rewards as shares of the value. A second AdaHedge then chooses between that bid and
   the feature-free bid, on rewards in money. It bounds what features can cost under full feedback.
2. On the censored route, by forecast, since a hidden HOB does not show what other bids would have
   earned. A candidate is drawn by how well it has forecast wins, as the censored models are, and a
   tree then explores as they do.

Forecasts are a poor guide where neither wins nor losses report the HOB. There, the draw by forecast
is only one of three arms of the `reward_trial`. The others are the feature models' win curve and
the feature-free bid. A bid on the censored route is left to the trial with a probability that is
the smaller of the two hidden shares: always under binary feedback, and never under censored.

A negligible value gets the feature-free bid, and teaches this page nothing.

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
from fpa_gym.agents.shader import feature_models, kernels, pending_bids, reward_trial, sew_fallback
from fpa_gym.agents.shader.censored_models import SCORE_RATE, updated_score
from fpa_gym.agents.shader.feature_models import (
    CURVE_MODEL,
    FEATURE_TREES,
    FeatureModels,
    acting_model,
)
from fpa_gym.agents.shader.feedback_statistics import LOSS, WIN, censored_probability, price_to_beat
from fpa_gym.agents.shader.negligible_values import is_negligible
from fpa_gym.agents.shader.pending_bids import CHANGED_BID, NO_NOTE, PendingBids
from fpa_gym.agents.shader.reward_trial import RewardTrial
from fpa_gym.agents.shader.state import ShaderState
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import WIDTH, broadcast, clear, lane, load, store
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.compiled.weights import capped_reward, sample_index, softmax_weights

TABLE_PREFIX = "informed."
"""In a checkpoint, the names of this page's tables begin with this."""

_CANDIDATES = WIDTH
_FEATURE_FREE = FEATURE_TREES
"""The first of the candidates that stand for the feature-free bid."""
_FEATURE_FREE_HANDICAP = 4.0
"""The feature-free bid starts with the weight 2^-4 in the hedge, as it is in the mixer too."""
CENSORED_ROUTE = -1.0
"""What a note has for its band if its bid took the censored route."""
NO_TRIAL = -1
"""What a note has for its arm if its bid was no part of the reward trial."""
_CANDIDATE_DRAW, _HEDGE_DRAW, _TRIAL_DRAW, _FIRST_ARM_DRAW = 1, 2, 3, 4
"""The further draws that `_derived_draw` makes of a round's one."""


class HistogramNote(Record):
    """What was proposed for one bid on the histogram route. Amounts are in money."""

    candidate_bids: Annotated[Floats, _CANDIDATES]
    """Each candidate's bid."""
    mixer_bid: float
    """The bid of the candidate that the mixer drew."""
    mixer_probability: float
    """The probability with which the hedge took `mixer_bid`, and not the feature-free bid."""
    band: float
    """The band whose mixer and hedge chose, or `CENSORED_ROUTE` in a `CensoredNote`."""


class CensoredNote(Record):
    """What was forecast for one bid on the censored route. It takes a `HistogramNote`'s place."""

    win_forecasts: Annotated[Floats, _CANDIDATES]
    """Each candidate's probability that the bid wins."""
    baseline: float
    """The reward that the win curve expected of the feature-free bid, in money."""
    arm: float
    """The arm of the reward trial that bid, or `NO_TRIAL`."""
    band: float
    """Always `CENSORED_ROUTE`, which tells the two kinds of note apart."""


class Units(Record):
    origin: float
    """The origin of the log scale on which the feature models have learned."""
    hedge_unit: float
    """The amount of money that the hedges count as 1: the first value learned from, or 0 before."""


class ContextualState(NamedTuple):
    feature_models: FeatureModels
    """The five models of the HOB given the features."""
    mixers: Sequence[Mixer]
    """(bands,): AdaHedge over the candidates, on rewards as shares of the value."""
    hedges: Sequence[Hedge]
    """(bands,): AdaHedge between the mixer's bid, which is first, and the feature-free bid."""
    forecast_scores: Floats
    """(8,): each candidate's discounted log likelihood of wins and losses, in nats."""
    trial: Sequence[RewardTrial]
    """One record: what each way to bid has earned where all HOBs are hidden."""
    units: Sequence[Units]
    """One record."""
    pending_bids: PendingBids
    """This page's notes. The feature-free `shader` keeps its own."""
    histogram_note: Sequence[HistogramNote]
    """One record: a named view of `pending_bids.note`."""
    censored_note: Sequence[CensoredNote]
    """One record: the view of the same note that holds on the censored route."""
    weights: Floats
    """(8,): scratch for the candidates' weights."""
    rewards: Floats
    """(8,): scratch for the candidates' rewards, as shares of the value."""


def empty_contextual_state(categories: int, outstanding: int) -> tuple[Tables, ContextualState]:
    """Return the tables to store, and their named view."""
    model_tables, models = feature_models.empty_feature_models(categories)
    pending_tables, pending = pending_bids.empty_pending_bids(
        outstanding, record_length(HistogramNote)
    )
    tables: Tables = {
        "mixers": np.zeros((BANDS, _CANDIDATES + WIDTH)),
        "hedges": np.zeros((BANDS, record_length(Hedge))),
        "scores": np.zeros(_CANDIDATES),
        "trial": np.zeros(record_length(RewardTrial)),
        "units": np.zeros(record_length(Units)),
    }
    state = ContextualState(
        feature_models=models,
        mixers=as_records(tables["mixers"], Mixer),
        hedges=as_records(tables["hedges"], Hedge),
        forecast_scores=tables["scores"],
        trial=as_records(tables["trial"], RewardTrial),
        units=as_records(tables["units"], Units),
        pending_bids=pending,
        histogram_note=as_records(pending.note, HistogramNote),
        censored_note=as_records(pending.note, CensoredNote),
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
    if not _matters(shader, value) or not _has_learned_on(state.units[0], scale):
        return kernels.draw_bid(shader, value, draw, tick)
    feature_free_bid = kernels.choose_bid(shader, value, draw, tick)
    feature_models.set_round(models, scale, value, keys, numbers, False)

    if kernels.route_draw(draw) < censored_probability(feedback):
        bid = _bid_on_censored_route(state, shader, value, feature_free_bid, draw, tick)
        feature_free_forecast = kernels.add_pending_bid(shader, value, bid, tick)
        _note_forecasts(state, bid, tick, feature_free_forecast)
    else:
        band = band_of(value_bins(scale, value))
        bid = _bid_on_histogram_route(state, band, value, feature_free_bid, draw, tick)
        kernels.add_pending_bid(shader, value, bid, tick)
    pending_bids.add(state.pending_bids, value, bid, tick)
    return bid


@lean_kernel
def _bid_on_histogram_route(
    state: ContextualState,
    band: int,
    value: float,
    feature_free_bid: float,
    draw: float,
    tick: float,
) -> float:
    """Return the bid on the histogram route, and fill the `HistogramNote`."""
    models, note = state.feature_models, state.histogram_note[0]
    bids = note.candidate_bids
    store(bids, 0, broadcast(feature_free_bid))
    # Going backwards, the regression model's bid is there when the hint model needs a stand-in.
    for model in range(FEATURE_TREES - 1, -1, -1):
        acting = acting_model(models.anchors, model)
        if acting == model:
            bids[model] = feature_models.best_bid(models, model, value, tick)
        else:
            bids[model] = bids[acting]

    weigh_mixer(state.mixers[nearest_trained(state.mixers, band)], state.weights)
    candidate, _ = sample_index(state.weights, _CANDIDATES, _derived_draw(draw, _CANDIDATE_DRAW))
    mixer_probability, _ = weigh_hedge(state.hedges[band], _FEATURE_FREE_HANDICAP)
    note.mixer_bid = bids[candidate]
    note.mixer_probability = lane(mixer_probability, 0)
    note.band = band
    if _derived_draw(draw, _HEDGE_DRAW) < note.mixer_probability:
        return note.mixer_bid
    return feature_free_bid


@lean_kernel
def _bid_on_censored_route(
    state: ContextualState,
    shader: ShaderState,
    value: float,
    feature_free_bid: float,
    draw: float,
    tick: float,
) -> float:
    """Return the bid on the censored route, and write its arm and baseline into the note."""
    models, note, scale = state.feature_models, state.censored_note[0], shader.log_scale[0]
    hidden_share = shader.feedback_statistics.hidden_share
    note.band = CENSORED_ROUTE
    note.arm = NO_TRIAL
    if _derived_draw(draw, _TRIAL_DRAW) < min(hidden_share[LOSS], hidden_share[WIN]):
        note.arm = _draw_arm(state.trial[0], draw)
        win_probability = feature_models.curve_forecast(models, scale, value, feature_free_bid)
        note.baseline = (value - feature_free_bid) * win_probability

    if note.arm == reward_trial.FEATURE_FREE:
        return feature_free_bid
    if note.arm == reward_trial.WIN_CURVE:
        model = CURVE_MODEL
    else:
        total_weight = softmax_weights(
            state.forecast_scores, 0, _CANDIDATES, SCORE_RATE, state.weights
        )
        target = _derived_draw(draw, _CANDIDATE_DRAW) * total_weight
        candidate, _ = sample_index(state.weights, _CANDIDATES, target)
        if candidate >= _FEATURE_FREE:
            return feature_free_bid
        model = acting_model(models.anchors, candidate)
    # With features, `Shader` always passes a state that has the censored models.
    outcome_count = shader.censored_models.outcome_count[0]  # type: ignore[union-attr]
    return feature_models.draw_exploring_bid(
        models, model, scale, value, tick, outcome_count, hidden_share, draw
    )


@inlined
def _draw_arm(trial: RewardTrial, draw: float) -> int:
    """Return the arm of the reward trial whose sampled advantage is highest."""
    best_arm, best_advantage = 0, -math.inf
    for arm in range(reward_trial.ARMS):
        arm_draw = _derived_draw(draw, _FIRST_ARM_DRAW + arm)
        advantage = reward_trial.sample_advantage(trial, arm, arm_draw)
        if advantage > best_advantage:
            best_arm, best_advantage = arm, advantage
    return best_arm


@lean_kernel
def _note_forecasts(
    state: ContextualState, bid: float, tick: float, feature_free_forecast: float
) -> None:
    """Fill the `CensoredNote` for a bid in the round last set."""
    models, forecasts = state.feature_models, state.censored_note[0].win_forecasts
    store(forecasts, 0, broadcast(feature_free_forecast))
    for model in range(FEATURE_TREES):
        acting = acting_model(models.anchors, model)
        forecasts[model] = feature_models.forecast_win(models, acting, bid, tick)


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
    models, units = state.feature_models, state.units[0]
    scale, feedback = shader.log_scale[0], shader.feedback_statistics
    found = pending_bids.take(state.pending_bids, value, bid, tick)
    if found == CHANGED_BID and _is_censored_note(state):
        # A floor or a cap has changed the bid that was forecast.
        feature_models.set_round(models, scale, value, keys, numbers, False)
        feature_free_forecast = kernels.forecast_win(shader, value, bid, tick)
        _note_forecasts(state, bid, tick, feature_free_forecast)
    matters = _matters(shader, value)
    is_sampled = kernels.learn(shader, value, bid, won, hob, tick)
    if not matters:
        return

    if not _has_learned_on(units, scale):  # The mixers and hedges keep what they have learned.
        feature_models.restart(models)
        clear(state.forecast_scores)
        clear(state.trial)
        units.origin = scale.origin
        if units.hedge_unit == 0:
            units.hedge_unit = value

    if found != NO_NOTE:
        took_censored_route = _is_censored_note(state)
        if took_censored_route:
            _score_censored_note(state, shader, value, bid, won)
        elif is_sampled and hob < value:
            _score_histogram_note(state, value, hob)
    else:  # No candidate can be scored. The bid counts as censored if that route is in use at all.
        took_censored_route = censored_probability(feedback) > 0

    # As for the censored models, a bid on the histogram route teaches only a sampled HOB.
    if took_censored_route or is_sampled:
        feature_models.set_round(models, scale, value, keys, numbers, True)
        if took_censored_route:
            feature_models.teach_curve(models, scale, value, bid, won)
        if math.isnan(hob):
            feature_models.learn_win_or_loss(models, scale, bid, won, tick)
        else:
            feature_models.learn_hob(models, scale, value, price_to_beat(feedback, hob, tick))


@lean_kernel
def _score_censored_note(
    state: ContextualState, shader: ShaderState, value: float, bid: float, won: bool
) -> None:
    """Score the candidates on the forecasts in the `CensoredNote`, and its arm on the reward."""
    note, scores = state.censored_note[0], state.forecast_scores
    for candidate in range(_CANDIDATES):
        scores[candidate] = updated_score(scores[candidate], note.win_forecasts[candidate], won)
    if 0 <= note.arm < reward_trial.ARMS:
        reward = max(value - bid, 0.0) if won else 0.0
        # Rounds count by their money, but none for more than one of the recent high values.
        unit = max(value, shader.negligible_values[0].high_value)
        advantage = (reward - note.baseline) / unit
        reward_trial.score_arm(state.trial[0], int(note.arm), advantage, value / unit)


@lean_kernel
def _score_histogram_note(state: ContextualState, value: float, hob: float) -> None:
    """Update a band's mixer and hedge with what the `HistogramNote`'s bids would have earned."""
    note, unit = state.histogram_note[0], state.units[0].hedge_unit
    band = min(max(int(note.band), 0), BANDS - 1)  # It may come from a damaged checkpoint.
    rewards = capped_reward(load(note.candidate_bids, 0), value, hob)
    start_from_neighbour(state.mixers, band)
    store(state.rewards, 0, rewards / value)
    update_mixer(state.mixers[band], state.rewards, state.weights)

    mixer_reward = capped_reward(broadcast(note.mixer_bid), value, hob) / unit
    feature_free_reward = broadcast(lane(rewards, _FEATURE_FREE)) / unit
    probability = broadcast(note.mixer_probability)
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
def _is_censored_note(state: ContextualState) -> bool:
    """Return whether the note in hand is a `CensoredNote`. Both kinds keep `band` in one place."""
    return state.censored_note[0].band == CENSORED_ROUTE


@inlined
def _matters(shader: ShaderState, value: float) -> bool:
    """Return whether a value is neither 0 nor negligible. Only then are features used."""
    return value > 0 and not is_negligible(shader.negligible_values[0], value)


@inlined
def _has_learned_on(units: Units, scale: LogScale) -> bool:
    """Return whether the feature models have learned anything since the log scale last moved."""
    return units.hedge_unit > 0 and units.origin == scale.origin


@inlined
def _derived_draw(draw: float, which: int) -> float:
    """Return another uniform draw on [0, 1), from 52 bits of a hash of `draw` and `which`."""
    bits = hash_pair(np.float64(draw).view(np.int64), which)
    return (bits >> 11 & 2**52 - 1) / 2.0**52
