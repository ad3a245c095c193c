"""Making a run's agent from a user's class, factory or instance."""

from __future__ import annotations

import inspect
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fpa_gym.agents.base.agent import Agent, agent_seeds
from fpa_gym.agents.base.plain_agent import PlainAgent, as_agent, has_agent_methods
from fpa_gym.auction import Limits
from fpa_gym.specs.factories import call_factory, copy_of, name_of
from fpa_gym.utils.errors import UsageError


def is_agent_instance(given: object) -> bool:
    """Return whether this is an agent that is built already, and not its class or a factory."""
    return has_agent_methods(given) and not inspect.isclass(given)


def agent_from_factory(
    factory: Callable[..., object],
    horizon: int,
    seed: int,
    day_starts: Sequence[int] | None = None,
    limits: Limits | None = None,
) -> Agent:
    """Build an agent with a class or a function, which gets the arguments that a spec's would."""
    optional: dict[str, object] = {}
    if day_starts is not None:
        optional["day_starts"] = tuple(day_starts)
    if limits:
        optional |= {name: limit for name, limit in vars(limits).items() if limit is not None}
    # These go only where they are named, since `**kwargs` is often passed on to `Agent`.
    named = inspect.signature(factory).parameters
    optional = {name: argument for name, argument in optional.items() if name in named}

    built = call_factory(factory, horizon=horizon, seed=seed, **optional)
    if not is_agent_instance(built):
        raise UsageError(
            f"{name_of(factory)} must build an agent, with the methods bid and update,"
            f" but gave {built!r:.60}"
        )
    agent = as_agent(built, horizon, seed)
    # Without the seed, an agent would draw differently each time, or the same for every seed.
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in named.values())
    takes_seed = takes_any or "seed" in named
    if not takes_seed or agent.seed is None:
        _reseed(agent, seed)
    return agent


def agent_from_instance(instance: object, horizon: int, seed: int) -> Agent:
    """Return a copy of an agent that keeps what it has learned, and draws by this seed."""
    parts: dict[int, Any] = {}
    agent = as_agent(copy_of(instance, parts), horizon, seed)
    _reseed_generators(list(parts.values()), seed)
    _reseed(agent, seed)
    return agent


def _reseed_generators(parts: Sequence[object], seed: int) -> None:
    """Give each random generator among an agent's parts its own stream of draws for this seed."""
    streams = agent_seeds(seed)
    for part in parts:
        if isinstance(part, np.random.Generator):
            (stream,) = streams.spawn(1)
            part.bit_generator.state = type(part.bit_generator)(stream).state
        elif isinstance(part, np.random.RandomState | random.Random):
            (stream,) = streams.spawn(1)
            part.seed(int(stream.generate_state(1)[0]))


def _reseed(agent: object, seed: int) -> None:
    """Give an agent, and any agent inside it, the random draws of a new one with this seed."""
    if isinstance(agent, Agent):
        agent.seed = seed  # The seed also decides which HOBs patchy feedback reports.
    rng = getattr(agent, "rng", None)
    if isinstance(rng, np.random.Generator):
        # The state is set in place, since other parts of the agent may hold the same generator.
        kind = type(rng.bit_generator)
        rng.bit_generator.state = kind(agent_seeds(seed)).state
    elif isinstance(rng, np.random.RandomState | random.Random):
        _reseed_generators([rng], seed)

    if isinstance(agent, PlainAgent):
        _reseed(agent.inner, seed)
    elif is_agent_instance(bidder := getattr(agent, "bidder", None)):  # A pacer has one.
        _reseed(bidder, seed)
