import pickle
from collections import namedtuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test
from scipy import stats

from fpa_gym import UsageError
from fpa_gym.auction import FEEDBACKS
from fpa_gym.envs import Replay
from fpa_gym.multi import parallel_env

Round = namedtuple(
    "Round", "observations rewards terminations truncations infos values bids winner"
)
OPTIONS = [
    {},
    *({"feedback": feedback, "delay": 2} for feedback in FEEDBACKS),
    {"budget": [3.0, None, 0.0], "roi": {"bidder_1": 1.5}, "common": 0.5, "reserve": 0.2},
    {"budget": 4.0, "objective": "value", "values": ["beta(2,5)", "uniform", "constant(0.4)"]},
]


def episode(env, seed, policy=lambda shown: (0.6 * shown[:1]).round(1)):
    """Play an episode in which every bidder follows `policy`, and return a `Round` for each."""
    observations, _ = env.reset(seed=seed)
    steps = []
    while env.agents:
        actions = {name: policy(shown) for name, shown in observations.items()}
        next_observations, *results = env.step(actions)
        steps.append(Round(observations, *results, *env.last_round))
        observations = next_observations
    return steps


def comparable(steps):
    """Return the steps with lists for arrays, which compare far faster than NumPy's asserts do."""
    return [
        step._replace(observations={name: own.tolist() for name, own in step.observations.items()})
        for step in steps
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_api_and_that_whole_episodes_repeat(options):
    parallel_api_test(parallel_env(3, 60, **options), 100)
    first, second = (parallel_env(3, 1100, **options) for _ in range(2))
    episode(second, 9)
    for seed in (5, None):
        own = episode(first, seed)
        assert comparable(own) == comparable(episode(second, seed))
    assert own[0].values != episode(second, 5)[0].values and len(own) == 1100
    assert all(
        step.observations[name] in first.observation_space(name)
        for step in own[::50]
        for name in first.possible_agents
    )


@pytest.mark.parametrize(
    "options", [{}, {"feedback": "censored", "delay": 3, "budget": 30.0, "roi": 1.6}]
)
def test_a_seat_is_the_single_environment_against_the_others_bids(options):
    steps = episode(parallel_env(3, 100, reserve=0.1, **options), 0, lambda shown: 0.7 * shown[:1])
    values = np.array([step.values for step in steps])
    bids = np.array([step.bids for step in steps])
    market = Replay(values[:, 1], bids[:, [0, 2]].max(axis=1), reserve=0.1)
    single = gym.make("FirstPriceAuction-v0", adversary=market, **options)
    observation = single.reset(seed=0)[0]
    for step in steps:
        assert np.array_equal(observation, step.observations["bidder_1"])
        results = (step.rewards, step.terminations, step.truncations, step.infos)
        observation, *own = single.step(0.7 * observation[:1])
        assert own == [each["bidder_1"] for each in results]


@given(
    st.lists(st.sampled_from([0.0, 0.2, 0.5]), min_size=1, max_size=5),
    st.sampled_from([0.0, 0.2, 0.9]),
    st.sampled_from(["full", ["full"], "won_only"]),
)
def test_one_highest_bid_wins_if_it_reaches_the_reserve(bids, reserve, feedback):
    env = parallel_env(len(bids), reserve=reserve, feedback=feedback)
    env.reset(seed=0)
    infos = list(
        env.step({name: [bid] for name, bid in zip(env.agents, bids, strict=True)})[4].values()
    )
    winning_bids = [max(bids)] if max(bids) >= reserve else []
    assert [info["bid"] for info in infos if info["won"]] == winning_bids
    for seat, info in enumerate(infos):
        hob = max([reserve, *bids[:seat], *bids[seat + 1 :]])
        assert info["hob"] == (hob if info["won"] or feedback != "won_only" else None)


def test_ties_are_fair_and_bids_move_no_value():
    tied = episode(parallel_env(3, 3000), 0, lambda _: [0.3])
    shaded = episode(parallel_env(3, 3000), 0)
    assert stats.chisquare(np.bincount([step.winner for step in tied])).pvalue > 0.01
    assert [step.values for step in tied] == [step.values for step in shaded]


def test_value_distributions_and_the_shared_part():
    values = np.array(
        [
            step.values
            for step in episode(parallel_env(2, 3000, values=["beta(2,5)", "uniform(0,0.5)"]), 0)
        ]
    )
    assert (
        stats.kstest(values[:, 0], stats.beta(2, 5).cdf).pvalue > 0.01 and values[:, 1].max() <= 0.5
    )
    shared = np.array([step.values for step in episode(parallel_env(2, 3000, common=0.5), 0)])
    assert np.corrcoef(shared.T)[0, 1] == pytest.approx(0.5, abs=0.05)
    rivals = gym.make(
        "FirstPriceAuction-v0",
        adversary="rivals:agents=[shade,truthful],common=0,values=[constant(0.8),constant(0.3)]",
    )
    rivals.reset(seed=0)
    assert rivals.step([0.0])[4]["hob"] == 0.4


def test_a_bidder_without_budget_stays_and_spends_no_more():
    steps = episode(parallel_env(2, 50, budget={"bidder_0": 1.0}), 0, lambda shown: shown[:1])
    assert all(len(step.observations) == 2 for step in steps)
    infos = [step.infos["bidder_0"] for step in steps]
    assert sum(info["bid"] for info in infos if info["won"]) <= 1


def test_mistakes_are_named_and_cost_no_round():
    env = parallel_env(2, 5)
    with pytest.raises(ResetNeeded):
        env.step({})
    env.reset(seed=0)
    twin, good = pickle.loads(pickle.dumps(env)), {"bidder_0": [0.1], "bidder_1": [0.2]}
    for actions, cause in (
        ({"bidder_0": [0.1]}, "also bidder_1"),
        (good | {"bidder_1": [np.nan]}, "bidder_1: a bid is NaN"),
        (good | {"x": [0.1]}, "no bidder 'x'"),
    ):
        with pytest.raises(UsageError, match=cause):
            env.step(actions)
    assert env.step(good)[4] == twin.step(good)[4]
    with pytest.raises(UsageError, match="one for each of 3"):
        parallel_env(3, budget=[1.0, 2.0])
