"""Making a run's adversary from a user's class, factory or instance."""

from __future__ import annotations

from collections.abc import Callable

from fpa_gym.envs.adversaries import AdversaryLike, make_adversary
from fpa_gym.envs.adversaries.base import Adversary
from fpa_gym.specs.factories import call_factory, copy_of, name_of
from fpa_gym.utils.errors import UsageError


def new_adversary(given: AdversaryLike | Callable[[], Adversary]) -> Adversary:
    """Return an adversary of its own from a spec, a class, a factory or a copy of an instance."""
    if isinstance(given, Adversary):
        return copy_of(given)
    if not callable(given):
        return make_adversary(given)
    built = call_factory(given)
    if not isinstance(built, Adversary):
        raise UsageError(f"{name_of(given)} must build an Adversary, but gave {built!r:.60}")
    return built
