"""Keeping amounts within the range that an agent and an auction accept.

Most agents need amounts in [0, 1], but a log's values can exceed its scale. Such an agent is shown
them clipped, while a unit-free agent is shown them as they are.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.auction import BELOW_ONE, Features, Outcome
from fpa_gym.utils.errors import UsageError

AnyAgent = Any
"""An `Agent`. The modules that `Agent` is built from cannot import it."""
Function = TypeVar("Function", bound=Callable[..., Any])


def _was_a_method(function: Function) -> Function:
    """Defer to an agent's own method of this name, as earlier releases did.

    The method's alias on `Agent` calls the plain function, which is `__wrapped__`.
    """
    name = function.__name__

    @wraps(function)
    def call(agent: AnyAgent, argument: Any, features: Features | None = None) -> Any:
        if name in agent._own_methods:
            return call_with_features(getattr(agent, name), features, argument)
        if features is None:
            return function(agent, argument)
        return function(agent, argument, features)

    return cast(Function, call)


def highest_bid(agent: AnyAgent) -> float:
    """Return the top of the range that the agent's bids are clipped to."""
    return sys.float_info.max if agent.unit_free else 1.0


@_was_a_method
def shown_value(agent: AnyAgent, value: float) -> float:
    """Return a value of any size as the agent can take it."""
    if value <= 1 or agent.unit_free:
        return value
    return BELOW_ONE


@_was_a_method
def shown_outcome(agent: AnyAgent, outcome: Outcome) -> Outcome:
    """Return an outcome with amounts of any size as the agent can take it."""
    value, bid, won, hob = outcome
    if agent.unit_free or max(value, bid, hob or 0.0) <= 1:
        return outcome
    if hob is not None:
        hob = min(hob, 1.0)
    return Outcome(shown_value(agent, value), min(bid, 1.0), won, hob)


@_was_a_method
def clipped_bid(agent: AnyAgent, value: float, features: Features | None = None) -> float:
    """Ask the agent for a bid, and clip it to its range, as the environment does.

    Raises:
        UsageError: If the agent returns NaN, or something that is not a number.
    """
    bid = agent.bid(value) if features is None else call_with_features(agent.bid, features, value)
    try:
        if bid == bid:  # Only NaN differs from itself.
            bid = float(bid)
            if 0.0 < bid <= 1.0:
                return bid
            return min(max(bid, 0.0), highest_bid(agent))
    except (TypeError, ValueError):
        pass
    raise UsageError(f"a bid must be a number, but bid({value}) returned {bid!r}")
