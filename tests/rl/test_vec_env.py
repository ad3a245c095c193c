import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from fpa_gym import RegretTracker, UsageError
from fpa_gym.envs import BidGrid, FractionBid, PolicyObservation
from fpa_gym.rl import AuctionVecEnv, RegretCallback


@pytest.mark.parametrize("adversary", ["drift", "sniper"])
@pytest.mark.parametrize("feedback", ["full", "censored", "binary"])
@pytest.mark.parametrize(("history", "prices"), [(True, None), (True, 5), (False, None)])
def test_the_adapter_equals_wrapped_single_environments(adversary, feedback, history, prices):
    def single():
        env = gym.make("FirstPriceAuction-v0", adversary=adversary, horizon=7, feedback=feedback)
        return PolicyObservation(BidGrid(env, prices) if prices else FractionBid(env), history)

    ours = AuctionVecEnv(3, adversary, 7, feedback, history, prices)
    theirs = DummyVecEnv([single] * 3)
    for seeded in (ours, theirs, ours.action_space):
        seeded.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset(), strict=True)
    assert ours.get_attr("horizon", [0, 2]) == [7, 7]
    for _ in range(16):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*got, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        for info, their_info in zip(infos, their_infos, strict=True):
            key = "terminal_observation"
            np.testing.assert_equal(info.get(key), their_info.get(key))


def test_a_users_script_logs_the_regret_of_each_episode(tmp_path):
    env = RegretTracker(gym.make("FirstPriceAuction-v0", horizon=32))
    model, callback = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0), RegretCallback()
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64, callback)
    model.logger.close()
    logged = np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True)
    assert len(callback.regrets) == 2
    assert logged["regretepisode"] == pytest.approx(np.mean(callback.regrets))
    assert min(callback.regrets) > 0


def test_the_callback_refuses_an_untracked_environment():
    with pytest.raises(UsageError, match="RegretTracker"):
        PPO("MlpPolicy", gym.make("FirstPriceAuction-v0")).learn(1, RegretCallback())


@pytest.mark.slow
def test_subprocesses_work():
    env = make_vec_env(
        "fpa_gym:FirstPriceAuction-v0",
        env_kwargs={"horizon": 8},
        wrapper_class=RegretTracker,
        vec_env_cls=SubprocVecEnv,
        seed=0,
    )
    callback = RegretCallback()
    try:
        PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16, callback)
    finally:
        env.close()
    assert len(callback.regrets) == 2
