"""One round of `shader` without features: how it bids, and how it learns.

A bid takes one of two routes, at random. The more HOBs have lately been hidden, the likelier the
second is (`feedback_statistics`).

1. The histogram route. AdaHedge draws one of the 32 `histogram_experts`, SEW draws a bid too, and a
   second AdaHedge chooses between the two bids (`sew_fallback`).
2. The censored route. One of the nine `censored_models` is drawn by how well it has forecast wins,
   and it draws a bid near its best response.

What the parts proposed is noted in `pending_bids`, and they are scored on that note when the
outcome comes. Only some reported HOBs belong to the unbiased sample (`feedback_statistics`).

- The histogram experts and SEW learn every sampled HOB, and nothing else. The two AdaHedges are
  updated if, besides, the bid took the histogram route and the HOB is under the value. Without a
  note only the first is, on what the experts would bid now.
- The censored models are scored on every outcome of their own route or without a note, and learn
  from it. From the histogram route they learn the sampled HOBs. They learn nothing while hardly any
  HOB is hidden, nor from a round whose value is next to nothing (`negligible_values`).

Under full feedback, every bid takes the histogram route and every HOB belongs to the sample.

`state.py` lists the parts, and `contextual.py` adds features to this page. Throughout, amounts are
in money, `draw` is uniform on [0, 1), `hob` is NaN where it is hidden, and `tick` is the step that
bids are rounded down to on their way out, or 0.
"""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.components.log_scale import (
    LogScale,
    ValueBins,
    band_of,
    value_bins,
)
from fpa_gym.agents.shader import censored_models, histogram_experts, pending_bids, sew_fallback
from fpa_gym.agents.shader.censored_models import CensoredModels
from fpa_gym.agents.shader.feedback_statistics import (
    FeedbackStatistics,
    censored_probability,
    observe_outcome,
    price_to_beat,
)
from fpa_gym.agents.shader.histogram_experts import EXPERTS
from fpa_gym.agents.shader.negligible_values import is_negligible, observe_value
from fpa_gym.agents.shader.pending_bids import NO_NOTE, SAME_BID
from fpa_gym.agents.shader.state import NOT_ASKED, BidNote, ShaderState
from fpa_gym.auction import Floats
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.compiled.weights import sample_index


@lean_kernel
def draw_bid(state: ShaderState, value: float, draw: float, tick: float) -> float:
    """Return a bid, and keep it as pending. A value of 0 gets the bid 0, and teaches nothing."""
    if value == 0.0:
        return 0.0
    bid = choose_bid(state, value, draw, tick)
    add_pending_bid(state, value, bid, tick)
    return bid


@inlined
def choose_bid(state: ShaderState, value: float, draw: float, tick: float) -> float:
    """Return a bid for a value above 0, and write what was proposed into the note in hand."""
    scale, feedback, note = state.log_scale[0], state.feedback_statistics, state.note[0]
    bins = value_bins(scale, value)
    _blank(state.pending_bids.note)

    # The route's draw falls to the censored models, the histogram experts or SEW, in that order.
    route = route_draw(draw)
    censored = censored_probability(feedback)
    if route < censored:
        model_draw = route / censored  # Given this route, it is uniform again.
        return _censored_bid(state.censored_models, scale, feedback, value, tick, model_draw, draw)

    experts, fallback, band = state.histogram_experts, state.sew_fallback, band_of(bins)
    histogram_experts.propose_bids(experts, bins, value, note.expert_bids)
    histogram_experts.weigh_experts(experts.mixers, band, experts.probabilities)
    expert, _ = sample_index(experts.probabilities, EXPERTS, draw)

    choice = note.fallback_choice
    choice.histogram_bid = note.expert_bids[expert]
    choice.sew_bid = sew_fallback.draw_bid(fallback, value, draw)
    choice.histogram_probability = sew_fallback.histogram_probability(fallback, band)
    choice.band = band
    if route >= censored + (1 - censored) * choice.histogram_probability:
        return choice.sew_bid
    return choice.histogram_bid


@inlined
def add_pending_bid(state: ShaderState, value: float, bid: float, tick: float) -> float:
    """Store the note of `choose_bid` under the bid that is really made, which features may change.

    Returns the censored models' probability that this bid wins, or 0 on the histogram route.
    """
    win_probability = 0.0
    if not _has_expert_bids(state.note[0]):
        win_probability = forecast_win(state, value, bid, tick)
    pending_bids.add(state.pending_bids, value, bid, tick)
    return win_probability


@inlined
def forecast_win(state: ShaderState, value: float, bid: float, tick: float) -> float:
    """Write the censored models' forecasts into the note in hand, and return their mixture."""
    return _forecast_win(state.censored_models, state.log_scale[0], value, bid, tick, state.note[0])


@lean_kernel
def learn(state: ShaderState, value: float, bid: float, won: bool, hob: float, tick: float) -> bool:
    """Learn from an outcome. Returns whether it had a HOB that belongs to the unbiased sample."""
    if value == 0.0:
        return False
    scale, feedback, note = state.log_scale[0], state.feedback_statistics, state.note[0]
    experts, fallback, models = state.histogram_experts, state.sew_fallback, state.censored_models

    # There is no note if the bid was made elsewhere, or has been displaced by newer ones.
    found = pending_bids.take(state.pending_bids, value, bid, tick)
    was_pending = found != NO_NOTE
    if not was_pending:
        _blank(state.pending_bids.note)

    matters = not is_negligible(state.negligible_values[0], value)
    if observe_value(state.negligible_values[0], scale, value):
        # The scale has moved, so bins and cells mean other amounts.
        histogram_experts.restart(experts, scale)
        _restart_censored(models)
    bins = value_bins(scale, value)
    is_sampled = observe_outcome(feedback, won, hob)

    if matters and censored_probability(feedback) > 0:
        if not _has_expert_bids(note):  # The bid took the censored route, or has no note.
            if found != SAME_BID:  # A floor or a cap may have changed the bid that was forecast.
                forecast_win(state, value, bid, tick)
            price = price_to_beat(feedback, hob, tick)
            _learn_censored_outcome(models, scale, bins, value, bid, won, price, tick, note)
        elif is_sampled:
            # An expert bids exactly on a frequent price, which lies inside one of the models'
            # cells. They would misread its win, so they learn only the HOB.
            _learn_censored_hob(models, scale, bins, value, hob)

    if is_sampled:
        sew_fallback.learn_hob(fallback, value, hob)
        if hob < value:  # Otherwise no bid earns anything, and there is nothing to score.
            if not was_pending:  # The experts are then scored on what they would bid now.
                histogram_experts.propose_bids(experts, bins, value, note.expert_bids)
            if _has_expert_bids(note):
                histogram_experts.score_bids(experts, band_of(bins), value, hob, note.expert_bids)
                if was_pending:
                    sew_fallback.score_choice(fallback, value, hob, note.fallback_choice)
        histogram_experts.count_hob(experts, scale, bins, value, hob)
    return is_sampled


@kernel
def play(
    state: ShaderState,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    disclosures: Disclosures,
    tick: float,
) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        value, hob = values[now], hobs[now]
        sew_fallback.prefetch_round(state.sew_fallback, value, hob)
        bids[now] = bid = draw_bid(state, value, draws[now], tick)
        won = wins(bid, hob)
        learn(state, value, bid, won, reported_hob(hob, won, disclosures[now]), tick)
    return bids


@inlined
def route_draw(draw: float) -> float:
    """Return a second uniform draw, from the low bits of `draw`. The parts use its high bits."""
    return draw * 2.0**26 % 1.0


@inlined
def _blank(note_numbers: Floats) -> None:
    """Set every field of the note in hand to `NOT_ASKED`."""
    for at in range(len(note_numbers)):
        note_numbers[at] = NOT_ASKED


@inlined
def _has_expert_bids(note: BidNote) -> bool:
    """Return whether the bid took the histogram route. It is false for a blank note too."""
    """Return whether the histogram experts were asked for this bid."""
    return note.expert_bids[0] != NOT_ASKED


# The functions below only pass a call on to the censored models, if the state has them. numba drops
# the code behind `is None` only where it tests an argument, so each test needs its own function.


@inlined
def _censored_bid(
    models: CensoredModels | None,
    scale: LogScale,
    feedback: FeedbackStatistics,
    value: float,
    tick: float,
    model_draw: float,
    bid_draw: float,
) -> float:
    if models is None:
        return 0.0
    bins = value_bins(scale, value)
    return censored_models.draw_bid(
        models, scale, bins, value, tick, feedback.hidden_share, model_draw, bid_draw
    )


@inlined
def _forecast_win(
    models: CensoredModels | None,
    scale: LogScale,
    value: float,
    bid: float,
    tick: float,
    note: BidNote,
) -> float:
    if models is None:
        return 0.0
    bins = value_bins(scale, value)
    return censored_models.forecast_win(models, scale, bins, value, bid, tick, note.win_forecasts)


@inlined
def _restart_censored(models: CensoredModels | None) -> None:
    if models is not None:
        censored_models.restart(models)


@inlined
def _learn_censored_outcome(
    models: CensoredModels | None,
    scale: LogScale,
    bins: ValueBins,
    value: float,
    bid: float,
    won: bool,
    hob: float,
    tick: float,
    note: BidNote,
) -> None:
    if models is not None:
        censored_models.learn_outcome(
            models, scale, bins, value, bid, won, hob, tick, note.win_forecasts
        )


@inlined
def _learn_censored_hob(
    models: CensoredModels | None, scale: LogScale, bins: ValueBins, value: float, hob: float
) -> None:
    if models is not None:
        censored_models.learn_hob(models, scale, bins, value, hob)
