"""The distribution of the bid that `kernels.choose_bid` draws. Bidding itself does not use it."""

from __future__ import annotations

import numpy as np

from fpa_gym.agents.components.log_scale import LogScale, band_of, value_bins
from fpa_gym.agents.shader import censored_models, histogram_experts, sew_fallback
from fpa_gym.agents.shader.censored_models import CENSORED_MODELS, CensoredModels
from fpa_gym.agents.shader.distribution_tree import TREE_CELLS
from fpa_gym.agents.shader.feedback_statistics import FeedbackStatistics, censored_probability
from fpa_gym.agents.shader.histogram_experts import EXPERTS
from fpa_gym.agents.shader.state import ShaderState
from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel


@kernel
def bid_distribution(state: ShaderState, value: float, tick: float) -> tuple[Floats, Floats]:
    """Return the bids of all parts and their probabilities, for a value above 0.

    Bids may repeat or exceed the value, and probabilities may be 0.
    """
    scale, feedback = state.log_scale[0], state.feedback_statistics
    experts, fallback = state.histogram_experts, state.sew_fallback
    bins = value_bins(scale, value)
    sew_bids, sew_probabilities = sew_fallback.bid_distribution(fallback, value)
    expert_bids = state.note[0].expert_bids
    histogram_experts.propose_bids(experts, bins, value, expert_bids)
    histogram_experts.weigh_experts(experts.mixers, band_of(bins), experts.probabilities)

    histogram_route = 1 - censored_probability(feedback)
    follows_experts = sew_fallback.histogram_probability(fallback, band_of(bins))
    expert_share = histogram_route * follows_experts
    sew_share = histogram_route * (1 - follows_experts)

    bids, probabilities = np.zeros((2, CENSORED_MODELS * TREE_CELLS + EXPERTS + len(sew_bids)))
    at = _append_censored(bids, probabilities, state.censored_models, scale, feedback, value, tick)
    at = _append(bids, probabilities, at, expert_bids, experts.probabilities, expert_share)
    _append(bids, probabilities, at, sew_bids, sew_probabilities, sew_share)
    return bids, probabilities


@inlined
def _append_censored(
    bids: Floats,
    probabilities: Floats,
    models: CensoredModels | None,
    scale: LogScale,
    feedback: FeedbackStatistics,
    value: float,
    tick: float,
) -> int:
    """Write the censored models' bids from the start on, and return how many they are."""
    if models is None:
        return 0
    censored_route = censored_probability(feedback)
    if censored_route == 0:
        return 0
    bins, scratch = value_bins(scale, value), models.scratch[0]
    total_weight = censored_models.weigh_models(models)
    at = 0
    for model in range(CENSORED_MODELS):
        censored_models.fill_bid_distribution(
            models, model, scale, bins, value, tick, feedback.hidden_share
        )
        share = censored_route * models.weights[model] / total_weight
        at = _append(bids, probabilities, at, scratch.bids, scratch.bid_probabilities, share)
    return at


@inlined
def _append(
    bids: Floats,
    probabilities: Floats,
    at: int,
    part_bids: Floats,
    part_probabilities: Floats,
    share: float,
) -> int:
    """Write a part that bids in `share` of the rounds from `at` on, and return where it ends."""
    for index in range(len(part_bids)):
        bids[at + index] = part_bids[index]
        probabilities[at + index] = part_probabilities[index] * share
    return at + len(part_bids)
