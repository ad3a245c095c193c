"""The contract of an adversary."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable

import gymnasium as gym
from gymnasium.utils.env_checker import check_env

from fpa_gym.conformance.suite import require, run_checks
from fpa_gym.envs import Adversary, FirstPriceAuction, ObliviousAdversary
from fpa_gym.envs.adversaries import AdversaryLike
from fpa_gym.envs.adversaries.from_objects import new_adversary
from fpa_gym.specs.factories import name_of

Maker = Callable[[int], FirstPriceAuction]
"""Builds a new environment for a horizon, which is cut to the rounds that the adversary has."""

_ROUNDS = 300


def check_adversary(adversary: AdversaryLike | Callable[[], Adversary]) -> list[str]:
    """Run the checks that every built-in adversary passes.

    One check pickles the adversary, so its class must be defined at the top level of a module.

    Args:
        adversary: A spec, as `FirstPriceAuction-v0` takes; a subclass of `Adversary`, or a
            function that returns a new instance, which is called without arguments; or an
            instance, which is checked through copies and stays as it is.

    Returns:
        The names of the checks that passed. One that does not apply is not listed.

    Raises:
        ConformanceError: If a check fails, with a line for each cause. It is an `AssertionError`.
        UsageError: If no adversary can be built from the argument.

    Example:
        >>> check_adversary("uniform")[:2]
        ['rounds in range', 'seed repeats']
    """
    max_horizon = new_adversary(adversary).max_horizon

    def make(horizon: int) -> FirstPriceAuction:
        if max_horizon:
            horizon = min(horizon, max_horizon)
        # A spec is passed on as it is, since the environment may be rebuilt from its arguments.
        is_object = isinstance(adversary, Adversary) or callable(adversary)
        given = new_adversary(adversary) if is_object else adversary
        env = gym.make("FirstPriceAuction-v0", adversary=given, horizon=horizon)
        assert isinstance(env.unwrapped, FirstPriceAuction)
        return env.unwrapped

    return run_checks(name_of(adversary), make, CHECKS)


def _finish(env: FirstPriceAuction, bid: float = 0.3) -> list[tuple[float, float]]:
    """Make the same bid in all remaining rounds, and return their values and HOBs."""
    rounds = []
    while env.rounds_played < env.horizon:
        *_, info = env.step([bid])
        rounds.append((info["value"], info["hob"]))
    return rounds


def _episode(env: FirstPriceAuction, seed: int, bid: float = 0.3) -> list[tuple[float, float]]:
    """Play a whole episode with one bid, and return its values and HOBs."""
    env.reset(seed=seed)
    return _finish(env, bid)


def rounds_in_range(make: Maker) -> None:
    """Values and HOBs lie in [0, 1]. The environment raises an error on one that does not."""
    for horizon, bid in ((1, 0.3), (_ROUNDS, 0.0), (_ROUNDS, 1.0), (5_000, 0.3)):
        _episode(make(horizon), 0, bid)


def seed_repeats(make: Maker) -> None:
    """The same seed and the same bids give the same episode."""
    same = _episode(make(_ROUNDS), 1) == _episode(make(_ROUNDS), 1)
    require(same, "one seed gave two episodes; draw from self.rng alone")


def reset_forgets(make: Maker) -> None:
    """An episode does not depend on the one before it."""
    used = make(_ROUNDS)
    _episode(used, 2, bid=0.9)
    same = _episode(used, 1) == _episode(make(_ROUNDS), 1)
    require(same, "an earlier episode changed the next; set all state up in reset()")


def hooks_are_called(make: Maker) -> None:
    """The adversary defines no method for learning the bids that would never be called."""
    kind = type(make(1).adversary)
    observes = kind.observe is not Adversary.observe
    if issubclass(kind, ObliviousAdversary):
        require(not observes, "an ObliviousAdversary is never told the bids; subclass Adversary")
    else:
        require(
            observes or not hasattr(kind, "update"),
            "it receives the bids through observe, not update",
        )


def oblivious_to_bids(make: Maker) -> None:
    """An oblivious adversary's rounds are the same whatever is bid."""
    if not isinstance(make(1).adversary, ObliviousAdversary):
        raise NotImplementedError
    same = _episode(make(_ROUNDS), 3, bid=0.0) == _episode(make(_ROUNDS), 3, bid=1.0)
    require(same, "other bids gave other rounds")


def pickling_changes_nothing(make: Maker) -> None:
    """An environment that is pickled in the middle of an episode goes on as the original does."""
    env = make(_ROUNDS)
    env.reset(seed=4)
    for _ in range(env.horizon // 2):
        env.step([0.3])
    twin = pickle.loads(pickle.dumps(env))
    require(_finish(twin) == _finish(env), "the unpickled copy played other rounds")


def gymnasium_check_env(make: Maker) -> None:
    """Gymnasium's own checker accepts the environment without a warning."""
    with warnings.catch_warnings(action="error"):
        check_env(make(_ROUNDS), skip_render_check=True)


CHECKS = (
    rounds_in_range,
    seed_repeats,
    reset_forgets,
    hooks_are_called,
    oblivious_to_bids,
    pickling_changes_nothing,
    gymnasium_check_env,
)
