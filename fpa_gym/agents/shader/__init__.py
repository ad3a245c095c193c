"""The bidder to deploy."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.feature_agent import FeatureAgent
from fpa_gym.agents.base.feature_keys import FeatureKeys
from fpa_gym.agents.components.log_scale import empty_ruler
from fpa_gym.agents.shader import contextual, kernels
from fpa_gym.agents.shader.censored_models import empty_beliefs
from fpa_gym.agents.shader.feature_models import BYTES_A_ROW
from fpa_gym.agents.shader.histogram_experts import empty_responders, forget_spans
from fpa_gym.agents.shader.pending_bids import empty_ledger, is_sound
from fpa_gym.agents.shader.sew_fallback import empty_guard
from fpa_gym.auction import Floats, Rounds, check_count
from fpa_gym.auction.feedback import ALWAYS, Disclosures
from fpa_gym.compiled.pipeline import entry_point
from fpa_gym.utils.memory import require_memory

_INFORMED = "informed."
_ENTRIES: dict[tuple[Any, bool], Any] = {}


@dataclass(eq=False, kw_only=True)
class Shader(FeatureAgent):
    """Learns in any unit, under any feedback, from features, late outcomes and lost ties.

    Under full feedback its regret is Õ(largest value × sqrt T) on any sequence. It remembers its
    last `outstanding` bids until their outcomes come. `levels` is that of the SEW inside.

    >>> agent = Shader(horizon=1000, seed=0)
    >>> float(agent.play([2_400_000] * 1000, [1_150_000] * 1000)[-1].round())
    1150000.0
    """

    outstanding: int = 65_536
    levels: int | None = None

    _informed = cast(Any, None)  # made on the first features, which most runs never bring

    def _make_tables(self) -> Tables:
        entries = check_count("outstanding", self.outstanding)
        require_memory(450 * entries, f"{entries:,} outstanding bids", "set fewer")
        size = BYTES_A_ROW * check_count("categories", self.categories)
        require_memory(size, f"{self.categories:,} categories", "set fewer")
        parts: list[tuple[Tables, Any]] = [
            empty_responders(),
            empty_guard(self.horizon, self.levels),
            empty_beliefs(),
            empty_ledger(entries, kernels.NOTES),
        ]
        ruler, tally = empty_ruler(), np.zeros((3, 2))
        self._whole: Any = (ruler, *(state for _, state in parts), tally, np.zeros(kernels.NOTES))
        self._state: Any = (*self._whole[:3], None, *self._whole[4:])
        tables = {name: table for own, _ in parts for name, table in own.items()}
        return tables | {"ruler": ruler, "tally": tally}

    def use_money(self, scale: float | None, tick: float) -> float:
        self._state = self._whole  # a real bidder must not stop to compile at its first hidden HOB
        return super().use_money(scale, tick)

    def _states(self) -> tuple[Any, Any]:
        self._state = self._whole
        if self._informed is None:
            tables, self._informed = contextual.empty_informed(self.categories, self.outstanding)
            self.tables |= {_INFORMED + name: table for name, table in tables.items()}
        return self._informed, self._state

    def expect_tables(self, names: Collection[str]) -> None:
        if any(name.startswith(_INFORMED) for name in names):
            self._states()

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        if not (is_sound(stored) and (self._informed is None or is_sound(stored, _INFORMED))):
            raise ValueError("its record of outstanding bids is damaged")
        super().import_tables(stored)
        forget_spans(self._whole[1])
        self._state = self._whole

    def _entry(self, kernel: Any, *examples: Any) -> Any:
        if (key := (kernel, self._state is self._whole)) not in _ENTRIES:
            _ENTRIES[key] = entry_point(kernel, self._state, *examples)
        return _ENTRIES[key]

    def _bid(self, value: float, draw: float) -> float:
        return self._entry(kernels.draw_bid, 0.0, 0.0, 0.0)(self._state, value, draw, self.tick)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return kernels.law(self._state, value, self.tick) if value else ([0.0], [1.0])

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        if hob != hob:
            self._state = self._whole
        learn = self._entry(kernels.learn, 0.0, 0.0, False, 0.0, 0.0)
        learn(self._state, value, bid, won, hob, self.tick)

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, told: Disclosures
    ) -> Floats:
        if (told != ALWAYS).any():
            self._state = self._whole
        return kernels.play(self._state, values, hobs, draws, told, self.tick)

    def _bid_with_keys(self, feature_keys: FeatureKeys, value: float, draw: float) -> float:
        return contextual.draw_bid(*self._states(), *feature_keys, value, draw, self.tick)

    def _learn_with_keys(
        self, feature_keys: FeatureKeys, value: float, bid: float, won: bool, hob: float
    ) -> None:
        contextual.learn(*self._states(), *feature_keys, (value, bid, won, hob), self.tick)

    def _play_with_keys(
        self, feature_keys: FeatureKeys, rounds: Rounds, draws: Floats, told: Disclosures
    ) -> Floats:
        contextual.play(*self._states(), *feature_keys, *rounds, draws, told, self.tick)
        return draws
