"""Loading an agent's kernels before its run, so that compiling does not count as its time."""

from __future__ import annotations

import inspect
from contextlib import suppress
from functools import cache

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.pacing.pacer import innermost
from fpa_gym.auction import Rules
from fpa_gym.specs import parameters_of

_ROUNDS = 8


def warm_up(agent: Agent, rules: Rules, adaptive: bool, with_features: bool) -> None:
    """Play a few rounds with a small agent of the same built-in class. `agent` is not touched."""
    bidder = innermost(agent)
    built_in = _built_in_class(bidder)
    if built_in is None:
        return
    # Stepping and batches use different kernels, and a delay makes the small agent step.
    is_wrapped = agent is not bidder
    will_step = adaptive or is_wrapped or rules != Rules(rules.feedback)
    if isinstance(bidder, BuiltInAgent) and bidder._is_overridden():
        will_step = True
    small_rules = Rules(rules.feedback, delay=1 if will_step else 0)

    # A subclass may accept what its base does not. That must cost no more than the warm-up.
    with suppress(Exception):
        required = {
            name: getattr(bidder, name)
            for name, parameter in parameters_of(built_in).items()
            if parameter.required
        }
        _load_kernels(built_in, small_rules, with_features, **required)


def _built_in_class(agent: Agent) -> type[BuiltInAgent] | None:
    """Return the built-in class that the agent is or derives from, if there is one.

    A user's subclass is passed over, because its constructor may take any arguments.
    """
    for cls in type(agent).__mro__:
        is_ours = cls.__module__.startswith("fpa_gym.")
        if is_ours and issubclass(cls, BuiltInAgent) and not inspect.isabstract(cls):
            return cls
    return None


@cache
def _load_kernels(
    cls: type[BuiltInAgent], rules: Rules, with_features: bool, **required: str
) -> None:
    """Win and lose a few rounds, once in each process for each way of playing."""
    values = np.full(_ROUNDS, 0.5)
    hobs = np.resize([0.0, 0.9], _ROUNDS)
    features = {"any": values} if with_features else None
    cls(horizon=_ROUNDS, seed=0, **required).play(values, hobs, rules, features)
