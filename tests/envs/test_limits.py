import math
import warnings
from collections import namedtuple
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import RegretTracker, UsageError, best_constrained
from fpa_gym.envs import BidGrid, FractionBid, PolicyObservation, Replay

ID = "FirstPriceAuction-v0"
Step = namedtuple("Step", "observation reward terminated truncated info")


def test_an_episode_by_hand():
    market = Replay([1.0, 0.25, 1.0, 1.0], [0.25, 0.5, 0.25, 0.25])
    env = RegretTracker(gym.make(ID, adversary=market, budget=1.0, roi=2.0, objective="value"))
    assert env.reset(seed=0)[0].tolist() == [1, 1, 0, 1]
    steps = [Step(*env.step([bid])) for bid in (0.25, 0.9, 0.9, 0.9)]
    # The ROI lowers the second bid and the third; the budget the last, which then only ties.
    assert [step.info["bid"] for step in steps] == [0.25, 0.375, 0.75, 0]
    assert [step.reward for step in steps] == [1, 0, 1, 0]
    assert steps[0].observation.tolist() == [0.25, 0.75, 0.5 / 4, 0.75]
    assert [(step.terminated, step.truncated) for step in steps] == [(False, False)] * 3 + [
        (True, True)
    ]
    best = best_constrained(market.values, market.hobs, 1.0, 2.0, "value")
    assert steps[-1].info["regret"] == best.reward - 2 > 0.99


unit = st.floats(0, 1) | st.integers(0, 10).map(lambda tenths: tenths / 10)


@given(
    st.lists(st.tuples(unit, unit, st.just(0.0) | unit), min_size=1, max_size=60),
    st.none() | st.floats(0, 6),
    st.none() | st.floats(0.1, 7),
)
def test_no_limit_is_broken_and_no_bid_is_lowered_too_far(rounds, budget, roi):
    values, bids, hobs = np.transpose(rounds)
    env = gym.make(ID, adversary=Replay(values, hobs), budget=budget, roi=roi)
    env.reset(seed=0)
    paid, won = [], []
    for value, bid in zip(values, bids, strict=True):
        room = math.inf if budget is None else budget
        highest = min(room, (sum(won) + value) / roi if roi else math.inf) - sum(paid)
        observation, *_, info = env.step([bid])
        assert info["bid"] == pytest.approx(min(bid, max(highest, 0)), abs=1e-11)
        assert observation in env.observation_space
        paid.append(info["bid"] if info["won"] else 0.0)
        won.append(value if info["won"] else 0.0)
        for add in (sum, math.fsum, np.sum):
            assert add(paid) <= room and add(won) >= (roi or 0) * add(paid)
        assert sum(map(Fraction, paid)) <= room


@pytest.mark.parametrize(
    "limits",
    [
        {"budget": 0},
        {"budget": 3, "delay": 2},
        {"roi": 2, "objective": "value"},
        {"budget": 2, "roi": 3},
    ],
)
def test_the_vector_form_and_the_wrappers(limits):
    ours, theirs = (gym.make_vec(ID, 3, mode, horizon=40, **limits) for mode in (None, "sync"))
    assert ours.observation_space == theirs.observation_space
    assert np.array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for bids in np.random.default_rng(0).random((100, 3, 1)):
        for own, other in zip(ours.step(bids)[:4], theirs.step(bids)[:4], strict=True):
            assert np.array_equal(own, other)
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(ID, **limits).unwrapped)
    for wrapper in (FractionBid, BidGrid):
        env = PolicyObservation(wrapper(gym.make(ID, horizon=40, **limits)))
        seen = [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(40))]
        assert all(each in env.observation_space for each in seen)
        assert (len(seen[0]), seen[0][-3], seen[-1][-3]) == (9, 1, -1)  # the time left


def test_under_a_delay_the_observation_reveals_no_more_than_the_outcomes():
    env = gym.make(ID, adversary=Replay([1.0] * 4, [0.0] * 4), budget=1.0, delay=2)
    env.reset(seed=0)
    steps = [Step(*env.step([0.5])) for _ in range(4)]
    assert [step.observation[1] for step in steps] == [1, 1, 0.5, 0]
    assert [step.reward for step in steps] == [0.5, 0.5, 1, 1]


@pytest.mark.parametrize("limits", [{"budget": -1}, {"roi": math.nan}, {"objective": "value"}])
def test_bad_limits(limits):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(UsageError, match=next(iter(limits))):
            make(ID, **limits)
    with pytest.raises(UsageError, match="lipschitz"):
        RegretTracker(gym.make(ID, budget=1), "monotone")
