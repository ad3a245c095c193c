"""`sew_plus`: SEW, mixed with histogram experts that learn fast. `kernels.py` has the method."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

from fpa_gym.agents.base.checkpoint import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.components.entry_points import EntryPoints
from fpa_gym.agents.sew_plus import kernels

_DRAW_BID = EntryPoints(kernels.draw_bid, 0.0, 0.0)
_LEARN = EntryPoints(kernels.learn, 0.0, 0.0)


@dataclass(eq=False, kw_only=True)
class SewPlus(CompiledAgent):
    """Replaced by `shader`, and kept so that existing programs and checkpoints go on working.

    Its experts bid what would have earned most on histograms of past HOBs, or of their ratios to
    the value. The histograms remember 16, 256, 4,096 or all visits to a value bin, and the bins
    have six widths, from 1 to 1/128. AdaHedge mixes the experts, and hedges that mixture with
    `sew:rate=adaptive`. On any sequence its expected reward trails that SEW's by O(sqrt T) at most,
    if each outcome comes before the next bid. It warns once if one comes late. It needs amounts in
    [0, 1], and the HOB of every round.

    The method is fpa-gym's own, and docs/agents.md has the proof. SEW is Algorithm 2 of Han et al.,
    "Learning to Bid Optimally and Efficiently in Adversarial First-price Auctions".

    Args:
        horizon: The number of rounds to plan for, 10,000 by default. It may be played past.
        seed: The seed of its random draws. With None, the default, each run differs.
        levels: The number of levels of the SEW inside, floor(log2 sqrt(horizon)) by default.

    Raises:
        UsageError: If a setting is not a whole number in its range, or the tables would not fit in
            memory.

    Example:
        >>> agent = SewPlus(horizon=500, seed=0)
        >>> bids = agent.play(values=[0.9] * 500, hobs=[0.37] * 500)
        >>> float(bids[-1].round(6))
        0.37
    """

    levels: int | None = None

    _kernels = Kernels(kernels.draw_bid, kernels.bid_distribution, kernels.learn, kernels.play)
    _last_bid = (0.0, 0.0)  # The value and the bid.
    _outstanding = 0
    _has_warned = False

    def _make_tables(self) -> Tables:
        tables, self._state = kernels.empty_state(self.horizon, self.levels)
        return tables

    def _bid(self, value: float, draw: float) -> float:
        bid = _DRAW_BID.for_states(self._state)(self._state, value, draw)
        self._last_bid = value, bid
        self._outstanding += 1
        return bid

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        last_value, last_bid = self._last_bid
        # The bid may have been rounded down on its way out.
        is_of_last_bid = value == last_value and bid <= last_bid * (1 + 1e-6)
        if self._outstanding > 1 and not is_of_last_bid and not self._has_warned:
            self._has_warned = True
            message = "sew_plus got a late outcome, and can then earn far less than sew; use shader"
            warnings.warn(message, stacklevel=4)
        self._outstanding = max(self._outstanding - 1, 0)
        _LEARN.for_states(self._state)(self._state, value, hob)
