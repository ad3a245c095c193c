"""The base class of bidders that are made of compiled kernels."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.auction import Floats
from fpa_gym.compiled import template
from fpa_gym.compiled.pipeline import entry_point


class Kernels(NamedTuple):
    """A bidder's compiled functions. Each takes the bidder's `_state` first."""

    draw_bid: Callable[[Any, float, float], float]
    """From a value and a uniform draw to a bid."""
    distribution: Callable[[Any, float], tuple[Floats, Floats]]
    """From a value to the possible bids and their probabilities."""
    learn: Callable[..., Any]
    """Takes a value and its HOB. A bidder whose kernel takes more overrides `_learn`."""
    play: Callable[[Any, Floats, Floats, Floats], Floats]
    """From values, HOBs and draws to bids, under full feedback."""


@template
def play_rounds(
    draw_bid: Callable[[Any, float, float], float],
    learn: Callable[[Any, float, float], Any],
    state: Any,
    values: Floats,
    hobs: Floats,
    draws: Floats,
) -> Floats:
    """Bid and learn in turn. This is the body of most bidders' `play` kernel."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, values[now], hobs[now])
    return bids


class CompiledAgent(BuiltInAgent):
    """A bidder that is all kernels.

    A subclass names them in `_kernels`. Its `_make_tables` sets `_state`, a named tuple that holds
    the tables and whatever else the kernels need.
    """

    _kernels: ClassVar[Kernels]
    _not_pickled = ("_state", "_compiled_draw_bid", "_compiled_learn")
    _state: Any

    # Finding the types of the state takes longer than a small kernel does, so it is done once.

    @cached_property
    def _compiled_draw_bid(self) -> Callable[[Any, float, float], float]:
        return entry_point(self._kernels.draw_bid, self._state, 0.0, 0.0)

    @cached_property
    def _compiled_learn(self) -> Callable[[Any, float, float], Any]:
        return entry_point(self._kernels.learn, self._state, 0.0, 0.0)

    def _bid(self, value: float, draw: float) -> float:
        return self._compiled_draw_bid(self._state, value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return self._kernels.distribution(self._state, value)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._compiled_learn(self._state, value, hob)

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._kernels.play(self._state, values, hobs, draws)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._rebuild_kernel_state()
