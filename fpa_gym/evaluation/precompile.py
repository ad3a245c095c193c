"""Compiling kernels ahead of their first use, as in the build step of an image.

numba compiles a kernel for the types that it is called with. So this module lists no kernels. It
uses each bidder, oracle and wrapper on a few rounds, in each way that a user can.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fpa_gym import oracles
from fpa_gym.agents import Agent, MoneyBidder, agent_names, make_agent
from fpa_gym.auction import Floats, Outcome, Rules
from fpa_gym.envs import draw_sequence
from fpa_gym.envs.wrappers import make_shading
from fpa_gym.utils.compiling import CACHE_LOG, CacheLog
from fpa_gym.utils.errors import UsageError

_ROUNDS = 200
"""That is enough for the bidders that refit daily to do so."""
_ORACLE_ROUNDS = 20_000
"""On fewer rounds the Lipschitz oracle does not use all its methods."""
_FEATURES = {"site": "news", "width": 300.0, "hint": 0.4}


class _Step(NamedTuple):
    name: str
    run: Callable[[], None]


def precompile(
    agents: Sequence[str] | None = None, on_step: Callable[[str], object] | None = None
) -> CacheLog:
    """Compile the kernels that the bidders, oracles and environment wrappers use, and keep them.

    Call it in a new process: a kernel that is already in memory is neither looked up nor written.

    Args:
        agents: Specs of the bidders to compile. The default is all built-in ones that need no
            arguments. The oracles and wrappers are always compiled.
        on_step: Is called with the name of each bidder or other step, before it begins.

    Returns:
        The files that were written, and those that were there already.

    Raises:
        UsageError: If a spec is invalid, or a kernel cannot be written to disk.
    """
    specs = agent_names() if agents is None else agents
    for spec in specs:
        make_agent(spec, _ROUNDS)  # A mistake in the last spec should not wait for all the others.
    steps = [_Step(spec, partial(_use_agent, spec)) for spec in specs]
    steps += [_Step("oracles", _use_oracles), _Step("environment wrappers", _use_wrappers)]

    CACHE_LOG.clear()
    for step in steps:
        if on_step is not None:
            on_step(step.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They would be about these made-up rounds.
            step.run()
        if CACHE_LOG.failures:
            raise UsageError(f"cannot keep the kernel {CACHE_LOG.failures[0]}")
    return CacheLog(loaded=list(CACHE_LOG.loaded), written=list(CACHE_LOG.written))


def _use_agent(spec: str) -> None:
    """Play, step and bid in money, under each feedback, with and without features."""
    values, hobs = draw_sequence("correlated", _ROUNDS, seed=0)
    columns = {name: [entry] * _ROUNDS for name, entry in _FEATURES.items()}
    # Each use gets a new agent, because some switch to other kernels at their first hidden HOB.
    new_agent = partial(make_agent, spec, _ROUNDS, 0)
    for feedback in new_agent().feedbacks:
        for features in (None, columns):
            new_agent().play(values, hobs, feedback, features)
            # Under a delay, `play` calls `bid` and `update` for each round.
            agent = new_agent()
            agent.play(values, hobs, Rules(feedback, delay=1), features)
            _ask_for_distribution(agent)
    for features_of_round in (None, _FEATURES):
        bidder = MoneyBidder(new_agent(), scale=1.0)
        for value, hob in zip(values.tolist(), hobs.tolist(), strict=True):
            bid = bidder.bid(value, features_of_round)
            bidder.update(Outcome(value, bid, bid >= hob, hob), features_of_round)
        _ask_for_distribution(bidder.agent)


def _ask_for_distribution(agent: Agent) -> None:
    with suppress(NotImplementedError):
        agent.bid_distribution(0.5)


def _use_oracles() -> None:
    values, hobs = draw_sequence("correlated", _ORACLE_ROUNDS, seed=0)
    for rounds in ((values, hobs), (_read_only(values), _read_only(hobs))):
        oracles.best_lipschitz(*rounds)
        oracles.best_lipschitz(*rounds, tolerance=10.0)
        oracles.best_monotone(*rounds)
    oracles.best_constrained(values[:_ROUNDS], hobs[:_ROUNDS], budget=5.0)


def _use_wrappers() -> None:
    env = make_shading(horizon=_ROUNDS)
    env.reset(seed=0)
    env.step(np.zeros(1, np.float32))


def _read_only(numbers: Floats) -> Floats:
    """Return a view like those that data frames give out, which to numba is another type."""
    view = numbers.view()
    view.flags.writeable = False
    return view
