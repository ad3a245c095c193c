"""The contract of an adversary."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable

import gymnasium as gym
from gymnasium.utils.env_checker import check_env

from fpa_gym.conformance.suite import require, run_checks
from fpa_gym.envs import Adversary, FirstPriceAuction, ObliviousAdversary, make_adversary
from fpa_gym.envs.adversaries import AdversaryLike

Maker = Callable[[int], FirstPriceAuction]
"""From a horizon, which is cut to the rounds that the adversary has, to a new environment."""

_ROUNDS = 300


def check_adversary(adversary: AdversaryLike) -> list[str]:
    """Check a spec or an `Adversary`. Returns the checks passed, or raises ConformanceError."""
    limit = make_adversary(adversary).max_horizon

    def make(horizon: int) -> FirstPriceAuction:
        settings = {"adversary": adversary, "horizon": min(horizon, limit or horizon)}
        env = gym.make("FirstPriceAuction-v0", **settings).unwrapped  # type: ignore[arg-type]
        assert isinstance(env, FirstPriceAuction)
        return env

    return run_checks(str(adversary), make, CHECKS)


def _finish(env: FirstPriceAuction, bid: float = 0.3) -> list[tuple[float, float]]:
    infos = [env.step([bid])[4] for _ in range(env.horizon - env.rounds_played)]
    return [(info["value"], info["hob"]) for info in infos]


def _episode(env: FirstPriceAuction, seed: int, bid: float = 0.3) -> list[tuple[float, float]]:
    env.reset(seed=seed)
    return _finish(env, bid)


def rounds_in_range(make: Maker) -> None:
    """The environment raises on a value or a HOB outside [0, 1]."""
    for horizon, bid in ((1, 0.3), (_ROUNDS, 0.0), (_ROUNDS, 1.0), (5_000, 0.3)):
        _episode(make(horizon), 0, bid)


def seed_repeats(make: Maker) -> None:
    same = _episode(make(_ROUNDS), 1) == _episode(make(_ROUNDS), 1)
    require(same, "one seed gave two episodes; draw from self.rng alone")


def reset_forgets(make: Maker) -> None:
    used = make(_ROUNDS)
    _episode(used, 2, bid=0.9)
    same = _episode(used, 1) == _episode(make(_ROUNDS), 1)
    require(same, "an earlier episode changed the next; set all state up in reset()")


def hooks_are_called(make: Maker) -> None:
    kind = type(make(1).adversary)
    observes = kind.observe is not Adversary.observe
    if issubclass(kind, ObliviousAdversary):
        require(not observes, "an ObliviousAdversary is never told the bids; subclass Adversary")
    else:
        require(
            observes or not hasattr(kind, "update"),
            "it is told the bids through observe, not update",
        )


def oblivious_to_bids(make: Maker) -> None:
    if not isinstance(make(1).adversary, ObliviousAdversary):
        raise NotImplementedError
    same = _episode(make(_ROUNDS), 3, bid=0.0) == _episode(make(_ROUNDS), 3, bid=1.0)
    require(same, "other bids gave other rounds")


def pickling_changes_nothing(make: Maker) -> None:
    env = make(_ROUNDS)
    env.reset(seed=4)
    for _ in range(env.horizon // 2):
        env.step([0.3])
    twin = pickle.loads(pickle.dumps(env))
    require(_finish(twin) == _finish(env), "the unpickled copy played other rounds")


def gymnasium_check_env(make: Maker) -> None:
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
