"""The contract of an agent."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from fpa_gym.agents import Agent, make_agent
from fpa_gym.auction import Floats, Referee, Rules
from fpa_gym.conformance.suite import require, run_checks

Maker = Callable[[int, int], Agent]
"""From a horizon and a seed to a new agent."""

_ROUNDS = 600
_LONG_RUN = 20_000
_DRAWS = 4_000


def check_agent(spec: str | os.PathLike[str]) -> list[str]:
    """Check the agent that `spec` names. Returns the checks passed, or raises ConformanceError."""
    make = partial(make_agent, spec)
    make(_ROUNDS, 0)  # a wrong spec is the user's mistake, not a failed check
    return run_checks(str(spec), make, CHECKS)


def _rounds(count: int) -> tuple[Floats, Floats]:
    """Half of the HOBs lie on price points, so that ties occur."""
    rng = np.random.default_rng(count)
    values = rng.random(count)
    hobs = values * rng.random(count)
    hobs[::2] = hobs[::2].round(1)
    return values, hobs


def _step(agent: Agent, values: Floats, hobs: Floats, feedback: str | None = None) -> Floats:
    bids, referee = [], Referee(Rules(feedback or agent.feedbacks[0])).begin(agent.seed)
    for value, hob in zip(values.tolist(), hobs.tolist(), strict=True):
        bid = agent.bid(value)
        bids.append(bid)
        require(
            isinstance(bid, Real) and 0.0 <= float(bid) <= value,
            f"it bid {bid!r} at the value {value!r}",
        )
        if outcome := referee.settle(value, bid, hob):
            agent.update(outcome)
    return np.array(bids)


def bids_within_value(make: Maker) -> None:
    _step(make(_ROUNDS, 0), *_rounds(_ROUNDS))


def declared_feedbacks(make: Maker) -> None:
    for feedback in make(_ROUNDS, 0).feedbacks:
        try:
            stepped = _step(make(_ROUNDS, 0), *_rounds(_ROUNDS), feedback)
        except TypeError as error:
            hint = 'if it needs every HOB, give the class feedbacks = ("full",)'
            require(feedback == "full", f"under {feedback} feedback it raised {error!r}; {hint}")
            raise
        played = make(_ROUNDS, 0).play_with(feedback, *_rounds(_ROUNDS))
        require(np.array_equal(played, stepped), f"a second run under {feedback} feedback differs")


def seed_repeats(make: Maker) -> None:
    first, second = (_step(make(_ROUNDS, 7), *_rounds(_ROUNDS)) for _ in range(2))
    require(np.array_equal(first, second), "one seed gave two runs; draw from self.rng alone")


def play_equals_stepping(make: Maker) -> None:
    values, hobs = _rounds(_ROUNDS)
    agent = make(_ROUNDS, 1)
    played = [agent.play(values[part], hobs[part]) for part in (slice(101), slice(101, None))]
    stepped = _step(make(_ROUNDS, 1), values, hobs, "full")
    require(np.array_equal(np.concatenate(played), stepped), "play made other bids than stepping")


def draws_follow_bid_distribution(make: Maker) -> None:
    agent = make(_ROUNDS, 2)
    _step(agent, *_rounds(60))
    for value in (0.3, 0.83):
        bids, chances = map(np.asarray, agent.bid_distribution(value))
        require(abs(chances.sum() - 1) < 1e-9 and chances.min() >= 0, "they are no probabilities")
        drawn = np.array([agent.bid(value) for _ in range(_DRAWS)])
        strays = np.abs(np.unique(drawn)[:, None] - bids).min(axis=1)
        require(strays.max() < 1e-12, "it made a bid that bid_distribution does not list")
        distance = max(
            abs(np.mean(drawn <= bid + 1e-12) - chances[bids <= bid + 1e-12].sum()) for bid in bids
        )
        # By the Dvoretzky-Kiefer-Wolfowitz inequality a true law fails once in 10^7 times.
        require(
            distance < 3 / _DRAWS**0.5, f"the two distribution functions differ by {distance:.3f}"
        )
        unchanged = np.array_equal(agent.bid_distribution(value)[1], chances)
        require(unchanged, "bid() changed what was learned")


def pickling_changes_nothing(make: Maker) -> None:
    agent = make(_ROUNDS, 3)
    _step(agent, *_rounds(_ROUNDS // 2))
    twin = pickle.loads(pickle.dumps(agent))
    same = np.array_equal(_step(agent, *_rounds(_ROUNDS)), _step(twin, *_rounds(_ROUNDS)))
    require(same, "the unpickled copy made other bids")


def values_0_and_1(make: Maker) -> None:
    corners = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [5e-324, 0.0]] * 20)
    _step(make(len(corners), 4), corners[:, 0], corners[:, 1])


def horizon_1(make: Maker) -> None:
    _step(make(1, 5), *_rounds(1))


def past_the_horizon(make: Maker) -> None:
    _step(make(1, 5), *_rounds(20))
    _step(make(100, 5), *_rounds(300))


def no_overflow(make: Maker) -> None:
    """The same rich round again and again drives one weight up as fast as anything can."""
    agent = make(_LONG_RUN, 6)
    with np.errstate(over="raise", invalid="raise"):
        bids = agent.play(np.ones(_LONG_RUN), np.full(_LONG_RUN, 0.05))
        require(np.all((bids >= 0) & (bids <= 1)), "a bid left [0, 1] in a long run")
        _step(agent, np.ones(10), np.full(10, 0.05))


CHECKS = (
    bids_within_value,
    declared_feedbacks,
    seed_repeats,
    play_equals_stepping,
    draws_follow_bid_distribution,
    pickling_changes_nothing,
    values_0_and_1,
    horizon_1,
    past_the_horizon,
    no_overflow,
)
