"""The methods that `Agent` had in earlier releases, as aliases of what replaced them."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from fpa_gym.agents.base import clipping, playing
from fpa_gym.agents.base.clipping import AnyAgent
from fpa_gym.agents.base.replay import replay_directly
from fpa_gym.auction import Features, Floats, Outcome, Rounds, Rules, check_rounds


class ReleasedNames:
    """Aliases that keep programs for 0.1.0 and 0.2.0 working. New code needs none of them."""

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
        return clipping.shown_value(self, value)

    def shown_outcome(self, outcome: Outcome) -> Outcome:
        """Old spelling of `fpa_gym.agents.base.clipping.shown_outcome`."""
        return clipping.shown_outcome(self, outcome)

    def clipped_bid(self, value: float, features: Features | None = None) -> float:
        """Old spelling of `fpa_gym.agents.base.clipping.clipped_bid`."""
        return clipping.clipped_bid(self, value, features)
