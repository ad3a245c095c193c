"""Two published bid shaders that model the probability of a win from features.

Both fit `components.log_hob_regression` to the round's terms, one with normal noise and one with
logistic noise. Both bid the b that maximises (value - b) × P(HOB ≤ b) under the fitted model.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.base.feature_agent import FeatureAgent
from fpa_gym.agents.base.feature_keys import FeatureKeys, key_round
from fpa_gym.agents.components import feature_terms, log_hob_regression, log_scale
from fpa_gym.agents.components.entry_points import EntryPoints
from fpa_gym.agents.components.feature_terms import TermIndex, all_terms
from fpa_gym.agents.components.log_hob_regression import Coefficients, Regression
from fpa_gym.agents.components.log_scale import LogScale, observe_value
from fpa_gym.agents.components.records import as_records
from fpa_gym.auction import Floats, Indices, Rounds, check_count
from fpa_gym.auction.feedback import Disclosures
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import clear
from fpa_gym.compiled.rules import reported_hob, wins
from fpa_gym.utils.memory import require_memory

_EXPLORING_STEPS = (-0.3, -0.1, 0.0, 0.1, 0.3)
"""Where HOBs are hidden, a bid moves by one of these shares of the noise's spread. Wins and losses
at a single bid would not show how wide the distribution is."""
_HIDDEN_MEMORY = 100
"""The outcomes over which the share of hidden HOBs is averaged."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_SEARCH_STEPS = 24
"""These steps of golden-section search find the best bid to 1e-5 of the value."""
_BYTES_PER_ROW = 48


class WinModelState(NamedTuple):
    log_scale: Sequence[LogScale]
    """One record: the origin from which amounts are measured in octaves."""
    term_index: TermIndex
    """Which row each term has, and the terms of the present round."""
    regression: Regression
    """(rows,): the coefficients of each term."""
    hidden_share: Floats
    """(1,): the recent share of outcomes that had no HOB."""
    is_normal: bool
    """Whether the noise of log HOB is normal, and not logistic."""


@dataclass(eq=False, kw_only=True)
class _WinModel(FeatureAgent):
    categories: int = 65_536
    _is_normal: ClassVar[bool]
    _not_pickled = ("_state",)

    def _make_tables(self) -> Tables:
        rows = feature_terms.row_count(check_count("categories", self.categories))
        require_memory(_BYTES_PER_ROW * rows, f"{self.categories:,} categories", "set fewer")
        tables, term_index = feature_terms.empty_term_index(self.categories)
        scale = log_scale.empty_table()
        regression = log_hob_regression.empty_table(rows)
        hidden_share = np.zeros(1)
        self._state = WinModelState(
            log_scale=as_records(scale, LogScale),
            term_index=term_index,
            regression=as_records(regression, Coefficients),
            hidden_share=hidden_share,
            is_normal=self._is_normal,
        )
        return tables | {"ruler": scale, "law": regression, "hidden": hidden_share}

    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float:
        return _DRAW_BID.for_states(self._state)(self._state, *feature_keys, value, draw)

    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None:
        _LEARN.for_states(self._state)(self._state, *feature_keys, value, bid, won, hob)

    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        return _play(self._state, *feature_keys, *rounds, draws, disclosures)

    def _bid(self, value: float, draw: float) -> float:
        return self._bid_with_keys(key_round({}), value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        count = len(_EXPLORING_STEPS)
        draws = (np.arange(count) + 0.5) / count
        return [self._bid(value, draw) for draw in draws], np.full(count, 1 / count)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._learn_with_keys(key_round({}), value, bid, won, hob)

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        no_features = FeatureKeys(np.zeros((len(values), 0), np.int64), np.zeros((len(values), 0)))
        return self._play_with_keys(no_features, Rounds(values, hobs), draws, disclosures)


class LogNormal(_WinModel):
    """Best-responds to a log-normal HOB, whose two parameters depend on the features.

    After Zhou et al. (KDD 2021), with an additive model in place of their network. The model is
    fitted online, to reported HOBs and to wins and losses whose HOB is hidden. It takes amounts in
    any unit, and any feedback. Where HOBs are hidden, it varies its bids a little to explore.

    Args:
        horizon: The number of rounds to plan for, 10,000 by default. Its bids do not depend on it.
        seed: The seed of its random draws. With None, the default, each run differs.
        features: Whether to use the features that it is given. True by default.
        categories: About how many categories of features it keeps, 65,536 by default.

    Raises:
        UsageError: If a setting is not a whole number in its range, or the tables would not fit in
            memory.

    Example:
        >>> hobs = np.random.default_rng(0).lognormal(mean=np.log(4), sigma=0.2, size=5000)
        >>> bids = LogNormal(seed=0).play(values=np.full(5000, 10.0), hobs=hobs)
        >>> round(float(bids[-1]))
        5
    """

    _is_normal = True


class Logistic(_WinModel):
    """Best-responds to a win rate that is logistic in the features and the log bid.

    After Pan et al. (AdKDD 2020). The model is fitted online and needs no HOBs, but a reported HOB
    counts for all bids at once. It takes amounts in any unit, and any feedback. Where HOBs are
    hidden, it varies its bids a little to explore.

    Args:
        horizon: The number of rounds to plan for, 10,000 by default. Its bids do not depend on it.
        seed: The seed of its random draws. With None, the default, each run differs.
        features: Whether to use the features that it is given. True by default.
        categories: About how many categories of features it keeps, 65,536 by default.

    Raises:
        UsageError: If a setting is not a whole number in its range, or the tables would not fit in
            memory.

    Example:
        >>> hobs = 4 * np.exp(np.random.default_rng(0).logistic(scale=0.1, size=5000))
        >>> bids = Logistic(seed=0).play(values=np.full(5000, 10.0), hobs=hobs)
        >>> round(float(bids[-1]))
        5
    """

    _is_normal = False


@inlined
def _expected_reward(
    bid: float, value: float, centre: float, width: float, is_normal: bool
) -> float:
    """Return a bid's expected reward, where log2 of the HOB has this centre and width."""
    residual = (math.log2(bid) - centre) / width
    return (value - bid) * log_hob_regression.noise_cdf(residual, is_normal)


@lean_kernel
def _draw_bid(
    state: WinModelState, keys: Indices, numbers: Floats, value: float, draw: float
) -> float:
    """Return the best response, moved by the exploring step that the uniform `draw` picks."""
    scale, is_normal = state.log_scale[0], state.is_normal
    if value == 0.0 or scale.value_count == 0:
        return value / 2
    feature_terms.find_terms(state.term_index, scale, value, keys, numbers, False)
    terms = all_terms(state.term_index.found[0])
    centre, width = log_hob_regression.centre_and_width(state.regression, terms)
    centre += scale.origin

    low, high = 0.0, value
    for _ in range(_SEARCH_STEPS):  # The expected reward has one peak.
        left = high - _GOLDEN * (high - low)
        right = low + _GOLDEN * (high - low)
        at_left = _expected_reward(left, value, centre, width, is_normal)
        if at_left > _expected_reward(right, value, centre, width, is_normal):
            high = right
        else:
            low = left

    # Logistic noise spreads about twice as far as normal noise of the same width.
    spread_octaves = min(width if is_normal else 2 * width, 1.0)
    step = _EXPLORING_STEPS[int(draw * len(_EXPLORING_STEPS))]
    return min(high * 2.0 ** (step * state.hidden_share[0] * spread_octaves), value)


@lean_kernel
def _learn(
    state: WinModelState,
    keys: Indices,
    numbers: Floats,
    value: float,
    bid: float,
    won: bool,
    hob: float,
) -> None:
    """Learn from an outcome, whose `hob` is NaN where it is hidden."""
    if value == 0.0:
        return
    scale, regression = state.log_scale[0], state.regression
    if observe_value(scale, value):  # The scale has moved, so the coefficients no longer hold.
        clear(regression)
    hidden = 1.0 if math.isnan(hob) else 0.0
    state.hidden_share[0] += (hidden - state.hidden_share[0]) / _HIDDEN_MEMORY

    feature_terms.find_terms(state.term_index, scale, value, keys, numbers, True)
    found = state.term_index.found[0]
    for at in range(found.start, found.stop):
        if found.is_new[at]:
            row = found.rows[at]
            clear(regression[row : row + 1])
    terms = all_terms(found)
    if math.isnan(hob):
        log_hob_regression.learn_win_or_loss(regression, terms, scale, bid, won, state.is_normal)
    else:
        log_hob_regression.learn_hob(regression, terms, scale, value, hob, state.is_normal)


@kernel
def _play(
    state: WinModelState,
    keys: Indices,
    numbers: Floats,
    values: Floats,
    hobs: Floats,
    draws: Floats,
    disclosures: Disclosures,
) -> Floats:
    """Bid and learn in each round in turn, and return the bids."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = bid = _draw_bid(state, keys[now], numbers[now], values[now], draws[now])
        won = wins(bid, hobs[now])
        hob = reported_hob(hobs[now], won, disclosures[now])
        _learn(state, keys[now], numbers[now], values[now], bid, won, hob)
    return bids


# The examples stand for (value, draw), and for (value, bid, won, hob), after the features.
_DRAW_BID = EntryPoints(_draw_bid, *key_round({}), 0.0, 0.0)
_LEARN = EntryPoints(_learn, *key_round({}), 0.0, 0.0, False, 0.0)
