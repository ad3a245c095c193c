"""The contract of an agent."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.base.from_objects import agent_from_instance, is_agent_instance
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.agents.base.replay import replay
from fpa_gym.auction import Floats, Referee, Rounds, Rules
from fpa_gym.conformance.suite import require, run_checks
from fpa_gym.specs.factories import call_factory, name_of
from fpa_gym.utils.errors import UsageError

Maker = Callable[[int, int], Agent]
"""Builds a new agent, for a horizon and a seed."""

_ROUNDS = 600
_LONG_RUN = 20_000
_DRAWS = 4_000


def check_agent(spec: str | os.PathLike[str] | Callable[..., object] | object) -> list[str]:
    """Run the checks that every built-in agent passes.

    One check pickles the agent, so its class must be defined at the top level of a module.

    Args:
        spec: The agent, in one of four forms. A spec is what `make_agent` takes. A class, or a
            function that returns a new agent, is called with those of the keywords `horizon` and
            `seed` that it takes. An instance is checked through copies and stays as it is; its
            horizon is fixed, so the two checks that choose a horizon are left out.

    Returns:
        The names of the checks that passed. One that does not apply is not listed.

    Raises:
        ConformanceError: If a check fails, with a line for each cause. It is an `AssertionError`.
        UsageError: If no agent can be built from `spec`.

    Example:
        >>> check_agent("shade:fraction=0.5")[:2]
        ['bids within value', 'declared feedbacks']
    """
    make: Maker
    checks = list(CHECKS)
    if isinstance(spec, str | os.PathLike):
        make = partial(make_agent, spec)
    elif is_agent_instance(spec):
        make = partial(agent_from_instance, spec)
        checks = [check for check in CHECKS if check not in (horizon_1, past_the_horizon)]
    elif callable(spec):
        make = partial(_from_factory, spec)
    else:
        raise UsageError(
            f"expected an agent, its spec, its class or a function that builds it, got {spec!r:.60}"
        )
    make(_ROUNDS, 0)  # A wrong spec is the user's mistake, and not a failed check.
    return run_checks(name_of(spec), make, checks)


def _from_factory(factory: Callable[..., object], horizon: int, seed: int) -> Agent:
    """Build an agent as it is. One that drops its seed is not reseeded, so that a check fails."""
    return as_agent(call_factory(factory, horizon=horizon, seed=seed), horizon, seed)


def _rounds(count: int) -> Rounds:
    """Return seeded rounds. Half of the HOBs lie on price points, so that ties occur."""
    rng = np.random.default_rng(count)
    values = rng.random(count)
    hobs = values * rng.random(count)
    hobs[::2] = hobs[::2].round(1)
    return Rounds(values, hobs)


def _step(agent: Agent, values: Floats, hobs: Floats, feedback: str | None = None) -> Floats:
    """Call `bid` and `update` in turn, check each bid's range, and return the bids.

    The default feedback is the first one that the agent declares.
    """
    if feedback is None:
        feedback = agent.feedbacks[0]
    referee = Referee(Rules(feedback)).begin(agent.seed)
    bids = []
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
    """Every bid is a number from 0 to the value."""
    _step(make(_ROUNDS, 0), *_rounds(_ROUNDS))


def declared_feedbacks(make: Maker) -> None:
    """The agent runs under each feedback that it declares, and is evaluated as it is stepped."""
    for feedback in make(_ROUNDS, 0).feedbacks:
        try:
            stepped = _step(make(_ROUNDS, 0), *_rounds(_ROUNDS), feedback)
        except TypeError as error:
            hint = 'if it needs every HOB, give the class feedbacks = ("full",)'
            require(feedback == "full", f"under {feedback} feedback it raised {error!r}; {hint}")
            raise
        played = replay(make(_ROUNDS, 0), _rounds(_ROUNDS), Rules(feedback))
        require(np.array_equal(played, stepped), f"a second run under {feedback} feedback differs")


def seed_repeats(make: Maker) -> None:
    """Two agents with the same seed make the same bids."""
    first = _step(make(_ROUNDS, 7), *_rounds(_ROUNDS))
    second = _step(make(_ROUNDS, 7), *_rounds(_ROUNDS))
    require(np.array_equal(first, second), "one seed gave two runs; draw from self.rng alone")


def play_equals_stepping(make: Maker) -> None:
    """`play`, called twice in a row, makes the bids that stepping makes."""
    values, hobs = _rounds(_ROUNDS)
    agent = make(_ROUNDS, 1)
    played = [agent.play(values[part], hobs[part]) for part in (slice(101), slice(101, None))]
    stepped = _step(make(_ROUNDS, 1), values, hobs, "full")
    require(np.array_equal(np.concatenate(played), stepped), "play made other bids than stepping")


def draws_follow_bid_distribution(make: Maker) -> None:
    """Bids follow `bid_distribution`, if the agent has it, and bidding does not change it."""
    agent = make(_ROUNDS, 2)
    _step(agent, *_rounds(60))
    for value in (0.3, 0.83):
        bids, probabilities = map(np.asarray, agent.bid_distribution(value))
        is_distribution = abs(probabilities.sum() - 1) < 1e-9 and probabilities.min() >= 0
        require(is_distribution, "its probabilities must be at least 0 and add up to 1")

        drawn = np.array([agent.bid(value) for _ in range(_DRAWS)])
        gaps_to_listed = np.abs(np.unique(drawn)[:, None] - bids).min(axis=1)
        require(gaps_to_listed.max() < 1e-12, "it made a bid that bid_distribution does not list")

        # This is the Kolmogorov-Smirnov distance. By the Dvoretzky-Kiefer-Wolfowitz inequality,
        # draws from the listed distribution exceed the limit less than once in 10^7 times.
        distance = max(
            abs(np.mean(drawn <= bid) - probabilities[bids <= bid].sum()) for bid in bids + 1e-12
        )
        require(
            distance < 3 / _DRAWS**0.5, f"the two distribution functions differ by {distance:.3f}"
        )

        _, probabilities_after = agent.bid_distribution(value)
        unchanged = np.array_equal(probabilities_after, probabilities)
        require(unchanged, "bid() changed what was learned")


def pickling_changes_nothing(make: Maker) -> None:
    """An agent that is pickled in the middle of a run goes on as the original does."""
    agent = make(_ROUNDS, 3)
    _step(agent, *_rounds(_ROUNDS // 2))
    twin = pickle.loads(pickle.dumps(agent))
    same = np.array_equal(_step(agent, *_rounds(_ROUNDS)), _step(twin, *_rounds(_ROUNDS)))
    require(same, "the unpickled copy made other bids")


def values_0_and_1(make: Maker) -> None:
    """The agent copes with values and HOBs at the ends of their range."""
    corners = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [5e-324, 0.0]] * 20)
    _step(make(len(corners), 4), corners[:, 0], corners[:, 1])


def horizon_1(make: Maker) -> None:
    """The agent can be built for a single round."""
    _step(make(1, 5), *_rounds(1))


def past_the_horizon(make: Maker) -> None:
    """The agent goes on bidding after the rounds that it planned for."""
    _step(make(1, 5), *_rounds(20))
    _step(make(100, 5), *_rounds(300))


def no_overflow(make: Maker) -> None:
    """No weight overflows when one profitable round repeats, which drives it up fastest."""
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
