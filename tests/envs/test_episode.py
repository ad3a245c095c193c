import gymnasium as gym
import numpy as np
import pytest

from fpa_gym import Outcome, RegretTracker, UsageError, make_agent, run_episode
from fpa_gym.auction import Rules
from fpa_gym.envs import draw_sequence


class Recorder:
    """Bids half the value, and keeps its outcomes. It does not inherit from `Agent`."""

    def __init__(self):
        self.outcomes = []

    def bid(self, value):
        return value / 2

    def update(self, outcome):
        self.outcomes.append(outcome)


@pytest.mark.parametrize("delay", [0, 1, 7, 40])
def test_each_outcome_arrives_once_and_in_order(delay):
    agent = Recorder()
    run_episode(agent, gym.make("FirstPriceAuction-v0", horizon=30, delay=delay), seed=4)
    values, hobs = draw_sequence("uniform", 30, seed=4)
    expected = [Outcome(v, v / 2, v / 2 >= m, m) for v, m in zip(values, hobs, strict=True)]
    assert agent.outcomes == expected[: max(30 - delay, 0)]


def test_from_info_keeps_a_hidden_hob_hidden():
    env = gym.make("FirstPriceAuction-v0", feedback="binary", delay=1)
    observation, info = env.reset(seed=0)
    assert Outcome.from_info(info) is None
    assert Outcome.from_info(env.step([1.0])[4]) is None
    assert Outcome.from_info(env.step([0.0])[4]) == (observation[0], 1.0, True, None)


def test_from_info_refuses_a_vector_of_outcomes():
    envs = gym.make_vec("FirstPriceAuction-v0", num_envs=2)
    observations, _ = envs.reset(seed=0)
    with pytest.raises(UsageError, match="vector"):
        Outcome.from_info(envs.step(observations)[4])


def test_stepping_makes_the_bids_of_play_under_a_delay():
    env = RegretTracker(gym.make("FirstPriceAuction-v0", horizon=200, delay=5))
    info = run_episode(make_agent("ew", 200, seed=1), env, seed=1)
    values, bids, hobs = env.history()
    played = make_agent("ew", 200, seed=1).play(values, hobs, Rules("full", delay=5))
    assert np.array_equal(bids, played) and info["regret"] == env.regret()


def test_a_time_limit_ends_the_episode():
    agent = Recorder()
    run_episode(agent, gym.make("FirstPriceAuction-v0", max_episode_steps=3), seed=0)
    assert len(agent.outcomes) == 3


@pytest.mark.parametrize(
    ("agent", "name", "settings", "cause"),
    [
        ("shade", "FirstPriceAuctionShading-v0", {}, "a wrapper has changed"),
        ("shade", "CartPole-v1", {}, "needs one FirstPriceAuction-v0"),
        ("plain_sew", "FirstPriceAuction-v0", {"feedback": "binary"}, "needs HOBs"),
    ],
)
def test_refusals(agent, name, settings, cause):
    with pytest.raises(UsageError, match=cause):
        run_episode(make_agent(agent), gym.make(name, **settings))
