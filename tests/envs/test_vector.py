import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from fpa_gym import UsageError
from fpa_gym.envs.vector import VectorAuction

ID = "FirstPriceAuction-v0"


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        assert_same([ours[key] for key in theirs], list(theirs.values()))
    elif isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        as_numbers = [np.array(array.tolist(), float) for array in (ours, theirs)]
        assert np.array_equal(*as_numbers, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adversary", "horizon", "feedback", "mode", "delay"),
    [
        ("correlated", 4100, "full", AutoresetMode.NEXT_STEP, 0),
        ("shift:reserve=0.2", 9, "censored", AutoresetMode.NEXT_STEP, 0),
        ("site_a", 7, "binary", AutoresetMode.SAME_STEP, 0),
        ("monotone_trap", 1, "full", AutoresetMode.SAME_STEP, 0),
        ("drift", 5, "full", AutoresetMode.DISABLED, 0),
        ("sniper", 9, "full", AutoresetMode.SAME_STEP, 0),
        ("uniform", 9, "won_only", AutoresetMode.SAME_STEP, 2),
        ("uniform", 4100, "patchy", AutoresetMode.NEXT_STEP, 5),
        ("uniform", 3, "patchy", AutoresetMode.SAME_STEP, 5),
    ],
)
def test_gives_what_sync_vector_env_gives(adversary, horizon, feedback, mode, delay):
    settings = {"adversary": adversary, "horizon": horizon, "feedback": feedback, "delay": delay}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert isinstance(ours, VectorAuction) == (adversary != "sniper")
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.action_space, ours.observation_space) == (
        theirs.action_space,
        theirs.observation_space,
    )
    assert_same(ours.reset(seed=5), theirs.reset(seed=5))
    for bids in np.random.default_rng(0).uniform(-0.1, 1.1, (horizon + 30, 3, 1)):
        assert_same(step := ours.step(bids), theirs.step(bids))
        *_, truncated, _ = step
        if mode is AutoresetMode.DISABLED and truncated.all():
            with pytest.raises(ResetNeeded):
                ours.step(bids)
            assert_same(*(env.reset(options={"reset_mask": truncated}) for env in (ours, theirs)))
    assert_same(ours.reset(seed=[1, None, 9]), theirs.reset(seed=[1, None, 9]))
    assert_same(pickle.loads(pickle.dumps(ours)).step(bids), theirs.step(bids))


@pytest.mark.parametrize("adversary", ["price_points", "rivals:agents=shade"])
def test_async_vector_env(adversary):
    envs = [gym.make_vec(ID, 2, mode, adversary=adversary, horizon=5) for mode in ("async", "sync")]
    assert_same(*(env.reset(seed=0) for env in envs))
    for _ in range(12):
        assert_same(*(env.step(np.full((2, 1), 0.3)) for env in envs))
    envs[0].close()


@pytest.mark.parametrize("steps", [4, 9, 20, None])
def test_a_time_limit_is_gymnasiums(steps):
    settings = {"adversary": "drift", "horizon": 9, "max_episode_steps": steps}
    ours, theirs = gym.make_vec(ID, 2, **settings), gym.make_vec(ID, 2, "sync", **settings)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for _ in range(25):
        assert_same(*(env.step(np.full((2, 1), 0.3)) for env in (ours, theirs)))


def test_the_way_to_reset_only_some_environments():
    with pytest.raises(UsageError, match="vector_kwargs"):
        gym.make_vec(ID, 2, "sync", autoreset_mode=AutoresetMode.DISABLED)
    envs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": AutoresetMode.DISABLED})
    before, _ = envs.reset(seed=0)
    after, _ = envs.reset(options={"reset_mask": np.array([True, False])})
    assert (after == before).ravel().tolist() == [False, True]


def test_environments_share_no_metadata():
    first, second = gym.make(ID), gym.make(ID)
    first.metadata["autoreset_mode"] = AutoresetMode.DISABLED  # as Gymnasium 1.1's vectors do
    assert "autoreset_mode" not in second.metadata


def test_bad_use():
    env = gym.make_vec(ID, 2)
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 1)))
    env.reset(seed=0)
    for bids in (np.zeros(2), np.array([[0.1], [np.nan]])):
        with pytest.raises(UsageError):
            env.step(bids)
    with pytest.raises(UsageError, match="sync"):
        env.reset(options={"reset_mask": np.array([True, False])})
