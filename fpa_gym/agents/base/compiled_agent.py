"""The glue between a bidder and its kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.auction import Floats
from fpa_gym.compiled import template


class Kernels(NamedTuple):
    """Compiled functions that take the agent's `_state` first."""

    draw_bid: Callable[[Any, float, float], float]
    distribution: Callable[[Any, float], tuple[Floats, Floats]]
    learn: Callable[..., Any]
    play: Callable[[Any, Floats, Floats, Floats], Floats]


@template
def play_rounds(
    draw_bid: Callable[[Any, float, float], float],
    learn: Callable[[Any, float, float], Any],
    state: Any,
    values: Floats,
    hobs: Floats,
    draws: Floats,
) -> Floats:
    """The body of a `play` kernel that only bids and learns in turn."""
    bids = np.empty(len(values))
    for now in range(len(values)):
        bids[now] = draw_bid(state, values[now], draws[now])
        learn(state, values[now], hobs[now])
    return bids


class CompiledAgent(BuiltInAgent):
    """A bidder that is all kernels. `_make_tables` sets `_state`, a tuple that holds the tables."""

    _kernels: ClassVar[Kernels]
    _state: tuple[Any, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._rebuild_kernel_state()

    def _bid(self, value: float, draw: float) -> float:
        return self._kernels.draw_bid(self._state, value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return self._kernels.distribution(self._state, value)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._kernels.learn(self._state, value, hob)

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._kernels.play(self._state, values, hobs, draws)
