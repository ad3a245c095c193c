"""Making a run's agent from a user's class, factory or instance."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence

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
    if agent.seed is None:  # The factory did not pass the seed on, so no run could be repeated.
        _reseed(agent, seed)
    return agent


def agent_from_instance(instance: object, horizon: int, seed: int) -> Agent:
    """Return a copy of an agent that keeps what it has learned, and draws by this seed."""
    agent = as_agent(copy_of(instance), horizon, seed)
    _reseed(agent, seed)
    return agent


def _reseed(agent: object, seed: int) -> None:
    """Give an agent, and any agent inside it, the random draws of a new one with this seed."""
    if isinstance(agent, Agent):
        agent.seed = seed  # The seed also decides which HOBs patchy feedback reports.
    rng = getattr(agent, "rng", None)
    if isinstance(rng, np.random.Generator):
        # The state is set in place, since other parts of the agent may hold the same generator.
        kind = type(rng.bit_generator)
        rng.bit_generator.state = kind(agent_seeds(seed)).state

    if isinstance(agent, PlainAgent):
        _reseed(agent.inner, seed)
    elif is_agent_instance(bidder := getattr(agent, "bidder", None)):  # A pacer has one.
        _reseed(bidder, seed)
