"""SEW, mixed with bidders that learn fast."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.sew import make_state
from fpa_gym.agents.sew_plus.histogram_experts import empty_responders
from fpa_gym.agents.sew_plus.kernels import MIXERS, TIERS, draw_bid, law, learn, play
from fpa_gym.compiled.lanes import WIDTH


@dataclass(eq=False, kw_only=True)
class SewPlus(CompiledAgent):
    """Best responses to recent HOBs, hedged with adaptive SEW: fast to learn, with SEW's guarantee.

    On any sequence its expected reward trails that of `sew:rate=adaptive` by O(sqrt T) at most,
    if each outcome comes before the next bid. `levels` is that of the SEW inside.
    """

    levels: int | None = None

    _kernels = Kernels(draw_bid, law, learn, play)
    _last_bid = (0.0, 0.0)
    _outstanding = 0
    _has_warned = False

    def _make_tables(self) -> Tables:
        tables, sew = make_state(self.horizon, self.levels, "adaptive")
        counts, tops, weights = empty_responders()
        mixers = np.zeros((MIXERS, 2 * WIDTH))
        self._state = (sew, counts, tops, weights, mixers, np.zeros((2, TIERS * WIDTH)))
        return tables | {"counts": counts, "tops": tops, "weights": weights, "mixers": mixers}

    def _bid(self, value: float, draw: float) -> float:
        self._last_bid = value, super()._bid(value, draw)
        self._outstanding += 1
        return self._last_bid[1]

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        # The bid may have been rounded down on its way out.
        is_of_last_bid = value == self._last_bid[0] and bid <= self._last_bid[1] * (1 + 1e-6)
        if self._outstanding > 1 and not (is_of_last_bid or self._has_warned):
            self._has_warned = True
            message = "sew_plus got a late outcome, and can then earn far less than sew; use shader"
            warnings.warn(message, stacklevel=4)
        self._outstanding = max(self._outstanding - 1, 0)
        super()._learn(value, bid, won, hob)
