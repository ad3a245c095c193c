import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import fpa_gym
from fpa_gym import RegretTracker, UsageError
from fpa_gym.envs import Replay

ID = "FirstPriceAuction-v0"


def replay(**settings):
    env = gym.make(ID, adversary=Replay([0.5, 0.7, 0.9], [0.3, 0.4, 0.1]), **settings)
    assert env.reset(seed=0)[1] == {}
    return env


def test_an_episode_by_hand():
    env = replay()
    observation, reward, terminated, truncated, info = env.step([0.3])
    assert (observation.tolist(), reward, terminated, truncated) == ([0.7], 0.5 - 0.3, False, False)
    assert info == {"value": 0.5, "bid": 0.3, "won": True, "hob": 0.3}
    assert type(reward) is float and observation.dtype == np.float64
    assert env.step(np.array([-3], np.float32))[4] == {
        "value": 0.7,
        "bid": 0,
        "won": False,
        "hob": 0.4,
    }
    assert env.step((7,))[1:4] == (0.9 - 1, False, True)
    with pytest.raises(ResetNeeded):
        env.step([0.3])


@pytest.mark.parametrize(
    "action", [[math.nan], 0.3, [], [0.1, 0.2], [[0.3]], ["0.3"], None, [[1], 2]]
)
def test_a_bad_bid_raises_and_plays_no_round(action):
    env = replay()
    with pytest.raises(UsageError):
        env.step(action)
    assert env.step([0.3])[4]["value"] == 0.5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 4}, "only 3 rounds"),
        ({"feedback": "some"}, "censored"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(UsageError, match=cause):
        replay(**settings)


@pytest.mark.parametrize(
    ("feedback", "reported"),
    [("full", [0.3, 0.4]), ("censored", [None, 0.4]), ("binary", [None, None])],
)
def test_feedback_hides_hobs_but_regret_uses_them(feedback, reported):
    env = RegretTracker(replay(feedback=feedback, render_mode="ansi"))
    env.reset()
    for hob in reported:
        info = env.step([0.35])[4]
        assert info["hob"] == hob and "regret" not in info
        assert ("HOB hidden" in env.render()) == (hob is None)
    assert env.regret() == pytest.approx(0.2 + 0.3 - 0.15)
    assert env.step([0.35])[4]["regret"] == pytest.approx(0.2 + 0.3 + 0.7 - 0.15 - 0.55)
    env.reset()
    assert env.regret() == 0


def test_text_rendering(capsys):
    replay(render_mode="human").step([0.3])
    assert (
        capsys.readouterr().out == "round 1/3  value 0.5000  bid 0.3000  HOB 0.3000  won +0.2000\n"
    )


@pytest.mark.parametrize("feedback", ["full", "censored", "binary", "won_only", "patchy"])
@pytest.mark.parametrize("adversary", [*fpa_gym.adversary_names(), Replay([0.5] * 9, [0.2] * 9)])
def test_check_env_is_silent(adversary, feedback):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(ID, adversary=adversary, feedback=feedback).unwrapped)


def test_environments_given_one_adversary_do_not_share_its_state():
    sniper = fpa_gym.make_adversary("sniper")
    first, second = (gym.make(ID, adversary=sniper) for _ in range(2))
    first.reset(seed=0)
    second.reset(seed=0)
    assert all(first.step([0.3])[4] == second.step([0.3])[4] for _ in range(50))
    assert first.unwrapped.adversary is sniper
