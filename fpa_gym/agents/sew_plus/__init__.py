"""SEW, mixed with bidders that learn fast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpa_gym.agents.frame.built_in import Tables
from fpa_gym.agents.frame.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.sew import make_state
from fpa_gym.agents.sew_plus.kernels import MIXERS, TIERS, draw_bid, law, learn, play
from fpa_gym.agents.sew_plus.responders import empty_histograms
from fpa_gym.compiled.lanes import WIDTH


@dataclass(eq=False, kw_only=True)
class SewPlus(CompiledAgent):
    """Best responses to recent HOBs, hedged with adaptive SEW: fast to learn, with SEW's guarantee.

    On any sequence its expected reward trails that of `sew:rate=adaptive` by O(sqrt T) at most.
    `levels` is that of the SEW inside.
    """

    levels: int | None = None

    _kernels = Kernels(draw_bid, law, learn, play)

    def _make_tables(self) -> Tables:
        tables, sew = make_state(self.horizon, self.levels, "adaptive")
        counts, tops, weights = empty_histograms()
        mixers = np.zeros((MIXERS, 2 * WIDTH))
        self._state = (sew, counts, tops, weights, mixers, np.zeros((2, TIERS * WIDTH)))
        return tables | {"counts": counts, "tops": tops, "weights": weights, "mixers": mixers}
