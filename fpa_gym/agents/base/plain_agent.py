"""Making an `Agent` of a user's object that does not inherit from it."""

from __future__ import annotations

from typing import Any

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.feature_dispatch import call_with_features, has_features_argument
from fpa_gym.auction import Features, FeatureTable, Floats, Outcome
from fpa_gym.utils.errors import UsageError

_OPTIONAL_MEMBERS = (
    "feedbacks",
    "unit_free",
    "may_overbid",
    "bid_distribution",
    "play_batch",
    "save",
    "use_money",
)
"""The members of `Agent` that an object may bring along, in place of the defaults."""


def has_agent_methods(candidate: object) -> bool:
    """Return whether a class or an object has the methods `bid` and `update`."""
    return all(callable(getattr(candidate, name, None)) for name in ("bid", "update"))


class PlainAgent(Agent):
    """Gives the rest of `Agent` to an object that has only `bid` and `update`.

    Args:
        inner: The object. Its other attributes can be read through this wrapper.
        horizon: As for `Agent`.
        seed: As for `Agent`.

    Raises:
        UsageError: If `inner` is a class, or lacks one of the two methods.
    """

    def __init__(self, inner: Any, horizon: int = 10_000, seed: int | None = None) -> None:
        super().__init__(horizon, seed)
        if isinstance(inner, type) or not has_agent_methods(inner):
            raise UsageError(f"expected an agent, such as make_agent returns, got {inner!r}")
        self.inner = inner
        for name in _OPTIONAL_MEMBERS:
            if hasattr(inner, name):
                setattr(self, name, getattr(inner, name))

    def bid(self, value: float, features: Features | None = None) -> float:
        """Return the object's bid. It is given the features if it takes them."""
        return call_with_features(self.inner.bid, features, value)

    def update(self, outcome: Outcome, features: Features | None = None) -> None:
        """Pass an outcome on to the object, with the features if it takes them."""
        call_with_features(self.inner.update, features, outcome)

    def play_batch(
        self,
        values: Floats,
        hobs: Floats,
        feedback: str = "full",
        features: FeatureTable | None = None,
    ) -> Floats | None:
        """Use the object's own `play(values, hobs)`, which was the hook in release 0.2.0."""
        if feedback == "full" and features is None and hasattr(self.inner, "play"):
            return self.inner.play(values, hobs)
        return None

    def _takes_features(self) -> bool:
        return has_features_argument(self.inner.bid) or has_features_argument(self.inner.update)

    def __getattr__(self, name: str) -> Any:
        if name == "inner" or name.startswith("__"):  # Pickle asks before `inner` is there.
            raise AttributeError(name)
        return getattr(self.inner, name)


def as_agent(candidate: object, horizon: int = 10_000, seed: int | None = None) -> Agent:
    """Return any object with `bid` and `update` as an `Agent` with a horizon, a seed and `rng`."""
    if not isinstance(candidate, Agent):
        return PlainAgent(candidate, horizon, seed)
    if not hasattr(candidate, "rng"):  # Its own __init__ did not call the base class's.
        own_attributes = dict(vars(candidate))
        Agent.__init__(candidate, horizon, seed)
        vars(candidate).update(own_attributes)
    return candidate
