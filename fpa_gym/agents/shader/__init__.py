"""`shader`, the bidder for real auctions.

This file only connects the agent's interface to compiled kernels. `kernels.py` has the bid and the
update, `contextual.py` adds features to them, and `state.py` lists the parts that they combine.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.base.feature_agent import FeatureAgent
from fpa_gym.agents.base.feature_keys import FeatureKeys, key_round
from fpa_gym.agents.components.entry_points import EntryPoints
from fpa_gym.agents.shader import contextual, kernels, pending_bids, upgrade
from fpa_gym.agents.shader.bid_distribution import bid_distribution
from fpa_gym.agents.shader.contextual import TABLE_PREFIX, ContextualState, empty_contextual_state
from fpa_gym.agents.shader.feature_models import BYTES_PER_CATEGORY
from fpa_gym.agents.shader.histogram_experts import mark_all_cells_used
from fpa_gym.agents.shader.state import empty_state
from fpa_gym.auction import Floats, Rounds, check_count
from fpa_gym.auction.feedback import ALWAYS, Disclosures
from fpa_gym.utils.memory import require_memory

_BYTES_PER_PENDING_BID = 470

# The examples stand for (value, draw, tick), and for (value, bid, won, hob, tick).
_BID_EXAMPLE = (0.0, 0.0, 0.0)
_OUTCOME_EXAMPLE = (0.0, 0.0, False, 0.0, 0.0)
_DRAW_BID = EntryPoints(kernels.draw_bid, *_BID_EXAMPLE)
_LEARN = EntryPoints(kernels.learn, *_OUTCOME_EXAMPLE)
_DRAW_CONTEXTUAL_BID = EntryPoints(contextual.draw_bid, *key_round({}), *_BID_EXAMPLE)
_LEARN_CONTEXTUAL = EntryPoints(contextual.learn, *key_round({}), *_OUTCOME_EXAMPLE)


@dataclass(eq=False, kw_only=True)
class Shader(FeatureAgent):
    """Learns in any unit, under any feedback, from features, late outcomes and lost ties.

    Where HOBs are reported, it mixes best responses to histograms of recent HOBs by AdaHedge, and
    hedges that mixture with SEW. Where they are hidden, it explores around the best response to
    models of the HOB's distribution, which learn from wins and losses. With features, models of the
    HOB given the features compete with that bid. It finds out the unit and the feedback by itself.

    Under full feedback, with each outcome before the next bid, its expected regret against every
    Lipschitz policy is Õ(largest value × sqrt T) on any sequence. The method is fpa-gym's own, and
    docs/shader.md has the proof. SEW is Algorithm 2 of Han et al., "Learning to Bid Optimally and
    Efficiently in Adversarial First-price Auctions".

    Args:
        horizon: The number of rounds to plan for, 10,000 by default. It sets the size of the SEW
            inside, and may be played past.
        seed: The seed of its random draws. With None, the default, each run differs.
        features: Whether to use the features that it is given. True by default.
        categories: About how many categories of features it keeps, 8,192 by default. Each takes up
            to 17 kB, and rarer ones give way to commoner ones.
        outstanding: How many of its last bids it remembers until their outcomes come, 65,536 by
            default. The outcome of an older bid still teaches it, but less.
        levels: The number of levels of the SEW inside, floor(log2 sqrt(horizon)) by default.

    Raises:
        UsageError: If a setting is not a whole number in its range, or the tables would not fit in
            memory.

    Example:
        >>> agent = Shader(horizon=1000, seed=0)
        >>> bids = agent.play(values=[2_400_000] * 1000, hobs=[1_150_000] * 1000)
        >>> float(bids[-1].round())
        1150000.0
    """

    outstanding: int = 65_536
    levels: int | None = None
    _not_pickled = ("_state", "_full_state", "_contextual_state")

    def _make_tables(self) -> Tables:
        outstanding = check_count("outstanding", self.outstanding)
        size = _BYTES_PER_PENDING_BID * outstanding
        require_memory(size, f"{outstanding:,} outstanding bids", "set fewer")
        size = BYTES_PER_CATEGORY * check_count("categories", self.categories)
        require_memory(size, f"{self.categories:,} categories", "set fewer")

        tables, self._full_state = empty_state(self.horizon, self.levels, outstanding)
        # The censored models are left out, and so not compiled, until they may be needed.
        self._state = self._full_state._replace(censored_models=None)
        # The tables for features are made when the first features come, which most runs never do.
        self._contextual_state: ContextualState | None = None
        return tables

    def _include_censored_models(self) -> None:
        self._state = self._full_state

    def _include_features(self) -> ContextualState:
        """Return the state for features, which is made on the first call."""
        if self._contextual_state is None:
            self._include_censored_models()
            tables, state = empty_contextual_state(self.categories, self.outstanding)
            self.tables |= {TABLE_PREFIX + name: table for name, table in tables.items()}
            self._contextual_state = state
        return self._contextual_state

    def use_money(self, scale: float | None, tick: float) -> float:
        # A live bidder must not stop to compile at its first hidden HOB.
        self._include_censored_models()
        return super().use_money(scale, tick)

    def upgrade_tables(self, stored: Tables) -> Tables:
        return upgrade.upgrade_tables(stored)

    def expect_tables(self, names: Collection[str]) -> None:
        if any(name.startswith(TABLE_PREFIX) for name in names):
            self._include_features()

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        prefixes = [""] if self._contextual_state is None else ["", TABLE_PREFIX]
        if not all(pending_bids.is_sound(stored, prefix) for prefix in prefixes):
            raise ValueError("its record of outstanding bids is damaged")
        super().import_tables(stored)
        mark_all_cells_used(self._state.histogram_experts)
        self._include_censored_models()

    def _bid(self, value: float, draw: float) -> float:
        state = self._state
        draw_bid = _DRAW_BID.for_states(state, variant=state is self._full_state)
        return draw_bid(state, value, draw, self.tick)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        if value == 0:
            return [0.0], [1.0]
        return bid_distribution(self._state, value, self.tick)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        if math.isnan(hob):
            self._include_censored_models()
        state = self._state
        learn = _LEARN.for_states(state, variant=state is self._full_state)
        learn(state, value, bid, won, hob, self.tick)

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        if (disclosures != ALWAYS).any():
            self._include_censored_models()
        return kernels.play(self._state, values, hobs, draws, disclosures, self.tick)

    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float:
        states = self._include_features(), self._full_state
        draw_bid = _DRAW_CONTEXTUAL_BID.for_states(*states)
        return draw_bid(*states, *feature_keys, value, draw, self.tick)

    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None:
        states = self._include_features(), self._full_state
        learn = _LEARN_CONTEXTUAL.for_states(*states)
        learn(*states, *feature_keys, value, bid, won, hob, self.tick)

    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        states = self._include_features(), self._full_state
        bids = np.empty(len(draws))
        contextual.play(*states, *feature_keys, *rounds, draws, disclosures, self.tick, bids)
        return bids
