"""The methods that `Agent` had in earlier releases, as aliases of what replaced them."""

from __future__ import annotations

from inspect import unwrap
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from fpa_gym.agents.base import clipping, playing
from fpa_gym.agents.base.clipping import AnyAgent
from fpa_gym.agents.base.replay import replay_directly
from fpa_gym.auction import Features, Floats, Outcome, Rounds, Rules, check_rounds

_OVERRIDABLE = ("play", "play_with", "play_under", "clipped_bid", "shown_value", "shown_outcome")
_OWN_MODULES = (__name__, "fpa_gym.agents.base.agent")

# An override that calls `super()` must reach the plain functions, and not itself again.
_shown_value = unwrap(clipping.shown_value)
_shown_outcome = unwrap(clipping.shown_outcome)
_clipped_bid = unwrap(clipping.clipped_bid)


class ReleasedNames:
    """Aliases that keep programs for 0.1.0 and 0.2.0 working. New code needs none of them."""

    _own_methods: ClassVar[frozenset[str]] = frozenset()
    """Those of `_OVERRIDABLE` that a user's subclass defines itself. They are still called."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        users_classes = [base for base in cls.__mro__ if base.__module__ not in _OWN_MODULES]
        cls._own_methods = frozenset(
            name for base in users_classes for name in _OVERRIDABLE if name in vars(base)
        )

    def play_with(self: AnyAgent, feedback: str, values: ArrayLike, hobs: ArrayLike) -> Floats:
        """Old spelling of `play(values, hobs, feedback)`."""
        if feedback == "full":  # A subclass's own `play` may take these two arguments alone.
            return self.play(values, hobs)
        return playing.play(self, values, hobs, feedback)

    def play_under(
        self, rules: Rules, values: ArrayLike, hobs: ArrayLike, features: Any = None
    ) -> Floats:
        """Old spelling of `play(values, hobs, rules, features)`, which clips amounts above 1."""
        rounds = Rounds(*check_rounds(values, hobs, any_size=True))
        return replay_directly(self, rounds, rules, features)

    def play_stepwise(
        self: AnyAgent, values: ArrayLike, hobs: ArrayLike, feedback: str = "full"
    ) -> Floats:
        """Old spelling of `play(values, hobs, feedback)`, which never uses `play_batch`."""
        rounds = Rounds(*check_rounds(values, hobs, any_size=self.unit_free))
        return playing.play_stepwise(self, rounds, Rules(feedback))

    def shown_value(self, value: float) -> float:
        """Old spelling of `fpa_gym.agents.base.clipping.shown_value`."""
        return _shown_value(self, value)

    def shown_outcome(self, outcome: Outcome) -> Outcome:
        """Old spelling of `fpa_gym.agents.base.clipping.shown_outcome`."""
        return _shown_outcome(self, outcome)

    def clipped_bid(self, value: float, features: Features | None = None) -> float:
        """Old spelling of `fpa_gym.agents.base.clipping.clipped_bid`."""
        return _clipped_bid(self, value, features)
