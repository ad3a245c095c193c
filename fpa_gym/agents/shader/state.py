"""All that `shader` holds without features, as its kernels take it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.components import log_scale
from fpa_gym.agents.components.log_scale import LogScale
from fpa_gym.agents.components.records import Record, as_records, record_length
from fpa_gym.agents.shader.censored_models import (
    CENSORED_MODELS,
    CensoredModels,
    empty_censored_models,
)
from fpa_gym.agents.shader.feedback_statistics import FeedbackStatistics, empty_feedback_statistics
from fpa_gym.agents.shader.histogram_experts import (
    EXPERTS,
    HistogramExperts,
    empty_histogram_experts,
)
from fpa_gym.agents.shader.negligible_values import HighValues
from fpa_gym.agents.shader.pending_bids import PendingBids, empty_pending_bids
from fpa_gym.agents.shader.sew_fallback import FallbackChoice, SewFallback, empty_sew_fallback
from fpa_gym.auction import Floats

NOT_ASKED = -1.0
"""What a note holds for the parts that had no say in its bid. No bid or probability is negative."""


class BidNote(Record):
    """What the parts proposed for one bid. It is kept until the outcome comes, to score them.

    Either the first two fields are filled, or the last is. The rest is `NOT_ASKED`.
    """

    expert_bids: Annotated[Floats, EXPERTS]
    """Each histogram expert's bid, in money."""
    fallback_choice: FallbackChoice
    """The choice between one of those bids and SEW's."""
    win_forecasts: Annotated[Floats, CENSORED_MODELS]
    """Each censored model's probability that the bid wins."""


class ShaderState(NamedTuple):
    """The parts of `shader`. Each has a module of the same name, which explains it."""

    log_scale: Sequence[LogScale]
    """One record: the origin from which amounts are measured in octaves."""
    negligible_values: Sequence[HighValues]
    """One record: the recent high values, beside which others may be negligible."""
    feedback_statistics: FeedbackStatistics
    """How often wins and losses have hidden their HOB."""
    histogram_experts: HistogramExperts
    """The bidders for reported HOBs."""
    sew_fallback: SewFallback
    """The bidder with a guarantee, and the hedges between it and the histogram experts."""
    censored_models: CensoredModels | None
    """The bidders for hidden HOBs. This may be None as long as no HOB has been hidden, and numba
    then leaves their code out, which shortens the first run."""
    pending_bids: PendingBids
    """The notes on the bids whose outcomes are still to come."""
    note: Sequence[BidNote]
    """One record: the note in hand. It is a named view of `pending_bids.note`."""


def empty_state(horizon: int, levels: int | None, outstanding: int) -> tuple[Tables, ShaderState]:
    """Return the tables that a checkpoint stores, and the state that is a named view of them."""
    scale_table = log_scale.empty_table()
    high_values = np.zeros(record_length(HighValues))
    feedback_tables, feedback = empty_feedback_statistics()
    expert_tables, experts = empty_histogram_experts()
    fallback_tables, fallback = empty_sew_fallback(horizon, levels)
    model_tables, models = empty_censored_models()
    pending_tables, pending = empty_pending_bids(outstanding, record_length(BidNote))
    state = ShaderState(
        log_scale=as_records(scale_table, LogScale),
        negligible_values=as_records(high_values, HighValues),
        feedback_statistics=feedback,
        histogram_experts=experts,
        sew_fallback=fallback,
        censored_models=models,
        pending_bids=pending,
        note=as_records(pending.note, BidNote),
    )
    tables = expert_tables | fallback_tables | model_tables | pending_tables
    return tables | {"ruler": scale_table, "high_values": high_values} | feedback_tables, state
